"""The report's sentences and table cells, as plain text. The template escapes them."""

import math
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import PurePath
from typing import Any

from rarewalk.answers import Answer, Estimate, Range
from rarewalk.comparison import DISAGREES, Comparison, share_of_points
from rarewalk.figures.quantities import describe_tilt, tilt_symbol
from rarewalk.horizon import Horizon
from rarewalk.problem import HOPS
from rarewalk.report.selection import Numbered, featured
from rarewalk.results import Point, Results
from rarewalk.runfile import toml_text
from rarewalk.runfile.schema import CONSTRAINT_KEYS

_MOST_ROWS = 50
_MOST_FLAGS = 30
_MOST_WITH_ROUTES = 3
_GRAVEST_FIRST = (DISAGREES, "unreliable", "infeasible", "divergent")
_FINDINGS = {
    "reliable": "gave a reliable answer",
    "unreliable": "is unreliable",
    "divergent": "found the sum divergent",
    "infeasible": "found the constraints infeasible",
}
_EFFORT = {
    "walkers": "walkers",
    "replicas": "replicas",
    "steps": "steps",
    "burn_in": "burn-in",
    "lag": "lag",
    "sweeps": "guide sweeps",
    "correlation_time": "correlation time",
    "ancestors": "ancestors",
    "bias_correction": "bias correction",
}


def page_contents(results: Results) -> dict[str, Any]:
    """What the template shows, apart from the figures."""
    numbered = list(enumerate(results.points, 1))
    shown = featured(numbered, _MOST_ROWS)
    flags = sorted(_flags(numbered), key=lambda flag: _GRAVEST_FIRST.index(flag["verdict"]))
    names = list(results.points[0].tilt)
    return {
        "verdict": _verdict(results),
        "tone": {DISAGREES: "bad", "unreliable": "doubtful"}.get(flags[0]["verdict"], "good") if flags else "good",
        "subject": _subject(results),
        "unit": "passage" if HOPS in names else "step",
        "constraints": constraints_of(results),
        "flags": flags[:_MOST_FLAGS],
        "flags_left_out": len(flags[_MOST_FLAGS:]),
        "shown": len(shown),
        "values": list(_value_rows(shown, names)),
        "horizons": list(_horizon_rows(shown, names)),
        "effort": list(_effort_rows(shown)),
        "routes": featured([entry for entry in numbered if any(entry[1].routes.values())], _MOST_WITH_ROUTES),
        "run_file": toml_text(results.run),
    }


def constraints_of(results: Results) -> dict[str, str]:
    """What each constrained observable was asked to satisfy."""
    tables = results.run.get("observables", {}) | {HOPS: results.run.get("passage") or {}}
    asked = {
        name: ", ".join(f"{key} = {table[key]}" for key in CONSTRAINT_KEYS if table.get(key) is not None)
        for name, table in tables.items()
    }
    return {name: text for name, text in asked.items() if text}


def _verdict(results: Results) -> str:
    points = results.points
    if judgements := [point.comparison for point in points if point.comparison]:
        return Comparison(judgements).summary
    engine = next(iter(points[0].answers))
    count: Counter[str] = Counter(point.answers[engine].verdict for point in points)
    findings = [
        f"{finding} at {share_of_points(count[verdict], len(points))}"
        for verdict, finding in _FINDINGS.items()
        if count[verdict]
    ]
    return f"{'The exact solver' if engine == 'exact' else 'Cloning'} {', and '.join(findings)}."


def _subject(results: Results) -> str:
    network = results.run.get("network", {})
    source = str(network.get("file") or network.get("generator") or network.get("model") or "a network")
    size = " and ".join(f"{_count(number)} {noun}" for noun, number in results.network.items() if number is not None)
    kind = results.run.get("walk", {}).get("kind", "standard")
    return f"The {kind} walk on {PurePath(source).name}" + (f", with {size}" if size else "")


def _count(number: int) -> str:
    # A network that is never stored can have more nodes than a float can hold.
    return f"{number:,}" if number < 10**15 else f"{Decimal(number):.3e}"


def _flags(numbered: Numbered) -> Iterator[dict[str, Any]]:
    for number, point in numbered:
        found = [(engine, answer.verdict, answer.reason) for engine, answer in point.answers.items()]
        found += [(f"{engine}, at the horizon", h.verdict, h.reason) for engine, h in _horizons(point).items()]
        if point.comparison:
            found.append(("cloning", point.comparison["verdict"], point.comparison["reason"]))
        for engine, verdict, reason in found:
            if verdict in _GRAVEST_FIRST:
                tilt = describe_tilt(point.tilt)
                yield {"number": number, "tilt": tilt, "engine": engine, "verdict": verdict, "reason": reason}


def _value_rows(shown: Numbered, names: list[str]) -> Iterator[dict[str, str]]:
    for number, point in shown:
        for engine, answer in point.answers.items():
            row = _row(number, engine, answer, names)
            if point.comparison:
                row["comparison"] = point.comparison["verdict"] if engine == "cloning" else ""
            intervals = answer.covariance_interval if isinstance(answer, Estimate) else {}
            for name in names:
                variance = answer.covariance.get(name, {}).get(name)
                row[f"variance of {name}"] = _measured(variance, intervals.get(name, {}).get(name))
            yield row


def _horizons(point: Point) -> dict[str, Horizon]:
    both = {"exact": point.exact_horizon, "cloning": point.cloning_horizon}
    return {engine: horizon for engine, horizon in both.items() if horizon}


def _horizon_rows(shown: Numbered, names: list[str]) -> Iterator[dict[str, str]]:
    for number, point in shown:
        for engine, horizon in _horizons(point).items():
            yield _row(number, engine, horizon, names)


def _row(number: int, engine: str, answer: Answer | Horizon, names: list[str]) -> dict[str, str]:
    intervals = getattr(answer, "mean_interval", {})
    return {
        "point": str(number),
        **{tilt_symbol(name): f"{answer.tilt[name]:.6g}" for name in names},
        "engine": engine,
        "verdict": answer.verdict,
        "SCGF": _measured(answer.scgf, getattr(answer, "interval", None), digits=10),
        **{f"mean of {name}": _measured(answer.mean.get(name), intervals.get(name)) for name in names},
    }


def _effort_rows(shown: Numbered) -> Iterator[dict[str, str]]:
    for number, point in shown:
        if point.cloning and point.cloning.walker_steps:
            found = {title: point.cloning.diagnostics.get(key) for key, title in _EFFORT.items()}
            cells = {
                title: f"{value:,}" if isinstance(value, int) else _measured(value, None, 3)
                for title, value in found.items()
            }
            yield {"point": str(number), **cells, "walker-steps": f"{point.cloning.walker_steps:.2g}"}


def _measured(value: float | None, interval: Range | None, digits: int = 6) -> str:
    """A value to the digits that its interval justifies, with the distance to the interval's farther end."""
    if value is None or not math.isfinite(value):
        return ""
    reach = max(value - interval[0], interval[1] - value) if interval else math.nan
    if not math.isfinite(reach):
        return f"{value + 0.0:.{digits}g}"
    if reach > 0 and value:
        digits = min(12, max(1, math.floor(math.log10(abs(value))) - math.floor(math.log10(reach)) + 2))
    return f"{value + 0.0:#.{digits}g}".rstrip(".") + f" ± {reach:.2g}"
