"""What the terminal and the report both say about results, beside their numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from rarewalk.analysis.resolution import Gap, Transition, transitions, unresolved_gaps
from rarewalk.analysis.symmetry import mirror_pairs
from rarewalk.answers.answer import ALSO, Answer, Estimate
from rarewalk.answers.horizon import Horizon
from rarewalk.errors import counted
from rarewalk.problems.units import Units
from rarewalk.results.model import Results
from rarewalk.results.passages import with_share
from rarewalk.results.wording import with_error

FROM_BOUNDS, ROUGH, UNFINISHED = "(bounds)", "(rough)", "(unfinished)"
MEANINGS = {
    FROM_BOUNDS: "the interval is the pair of proved bounds, not the walkers' own",
    ROUGH: "the run was too short to give this variance an interval, and it may be far off",
}
HOLDS = "holds"
_ROUGH_DIGITS = 2


def dynamics_of(results: Results) -> str:
    """Such as "standard walk"."""
    if results.is_process:
        return "process"
    return f"{'continuous-time' if results.is_continuous else results.run.get('walk', {}).get('kind', 'standard')} walk"


def horizon_length(results: Results) -> str:
    """Such as "20 steps" or "a duration of 2.5"."""
    horizon = results.run["horizon"]
    if isinstance(formula := horizon.get("steps") or horizon["duration"], str):
        return f"a horizon of {formula} {results.unit}s" if horizon.get("steps") else f"a duration of {formula}"
    return counted(horizon["steps"], results.unit) if horizon.get("steps") else f"a duration of {horizon['duration']:g}"


def partial_remark(results: Results) -> str | None:
    if not results.partial:
        return None
    done = f"{results.partial['finished']:,} of {counted(results.partial['planned'], 'point')}"
    remark = f"Partial results: the run was stopped with {done} finished, and --resume continues it."
    return remark + f" A point marked {UNFINISHED} shows what it had found." * any(p.unfinished for p in results.points)


def reason_parts(reason: str) -> list[str]:
    """A part for each check that failed."""
    return reason.split(ALSO)


def scgf_text(answer: Answer | Horizon, digits: int) -> str:
    text = with_error(answer.scgf, getattr(answer, "interval", None), digits)
    from_bounds = text and isinstance(answer, Estimate) and answer.diagnostics.get("interval_from") == "bounds"
    return f"{text} {FROM_BOUNDS}" if from_bounds else text


def variance_text(answer: Answer | Horizon, name: str, digits: int) -> str:
    variance = getattr(answer, "covariance", {}).get(name, {}).get(name)
    if not isinstance(answer, Estimate):
        return with_error(variance, None, digits)
    interval = answer.covariance_interval.get(name, {}).get(name)
    if interval and math.isfinite(interval[1] - interval[0]):
        return with_error(variance, interval, digits)
    text = with_error(variance, None, _ROUGH_DIGITS)
    return text and f"{text} {ROUGH}"


def findings(estimate: Estimate) -> Iterator[str]:
    """Any rate of extinction, the phases that cloning found, if several, and the guide that it learnt."""
    if estimate.diagnostics.get("scgf_is_decay") and estimate.scgf is not None and estimate.interval:
        low, high = estimate.interval
        rate = with_share(-estimate.scgf, (-high, -low)) if high < 0 else f"below {-low:.2g}, and cannot be told from 0"
        yield f"the rate of extinction is {rate}" + "; a smaller tolerance would resolve it" * (high >= 0)
    phases = estimate.diagnostics.get("phases") or []
    if len(phases) > 1:
        for phase in sorted(phases, key=lambda phase: not phase.get("chosen")):
            yield f"{'the fastest phase' if phase.get('chosen') else 'another phase'}: {_phase_text(phase)}"
    if (learnt := estimate.diagnostics.get("learnt")) and learnt.get("terms"):
        text = f"the guide learnt {counted(learnt['coefficients'], 'coefficient')} of {', '.join(learnt['terms'])}"
        before, after = learnt.get("variance_before"), learnt.get("variance_after")
        change = "" if before is None or after is None else f"from {before:.2g} to {after:.2g}"
        yield text + (change and f", which took the variance of the local growth rate {change}")


def _phase_text(phase: Mapping[str, Any]) -> str:
    scgf, error = phase.get("scgf"), phase.get("error")
    interval = None if scgf is None or error is None else (scgf - error, scgf + error)
    parts = [phase.get("description"), f"scgf {with_error(scgf, interval, 6)}" if scgf is not None else None]
    parts += [f"mean {name} {mean:.4g}" for name, mean in (phase.get("mean") or {}).items() if mean is not None]
    return ", ".join(filter(None, parts))


def scan_findings(results: Results) -> tuple[list[str], list[dict[str, str]]]:
    """Each problem's unresolved gaps in words, and its transitions as rows of a table.

    They are the exact engine's where it ran, since its points are the sharper.
    """
    engine = "exact" if any(point.exact for point in results.points) else "cloning"
    gaps, rows = [], []
    for part in results.by_problem():
        answers, parameters = [point.answers.get(engine) for point in part.points], part.points[0].parameters
        gaps += [_gap_text(gap, results.units, parameters) for gap in unresolved_gaps(answers)]
        rows += [_transition_cells(each, results.units, parameters) for each in transitions(answers)]
    return gaps, rows


def symmetry_checks(results: Results) -> list[dict[str, str]]:
    """A row for each pair of points that can test the fluctuation theorem, with those that fail first."""
    tables = results.run.get("observables", {})
    # A passage run backwards is another passage, so the theorem does not speak of it.
    names = [name for name in tables if tables[name].get("kind") == "entropy-production" and not results.units.length]
    rows = []
    for part in results.by_problem() if names else []:
        for name, engine in product(names, ("exact", "cloning")):
            answers = [point.answers[engine] for point in part.points if engine in point.answers]
            for pair in mirror_pairs(answers, name):
                low = results.units.describe({name: pair.low.tilt[name]}, part.points[0].parameters)
                cells = {"place": f"{low} and {pair.high.tilt[name]:.12g}", "engine": engine}
                cells |= {"difference": f"{pair.difference:.2g}", "allowed": f"{pair.allowed:.2g}"}
                rows.append(cells | {"verdict": HOLDS if pair.holds else "fails"})
    return sorted(rows, key=lambda row: row["verdict"] == HOLDS)


def symmetry_remark(checks: Sequence[Mapping[str, str]]) -> str:
    failed = sum(check["verdict"] != HOLDS for check in checks)
    pairs = f"{counted(len(checks), 'pair')} of answers at s and 1 - s"
    if failed:
        return f"The fluctuation theorem fails for {failed:,} of {pairs}, first at {checks[0]['place']}."
    return f"The fluctuation theorem holds within the errors, for {pairs}."


def _gap_text(gap: Gap, units: Units, parameters: Mapping[str, float]) -> str:
    low, high = (_beside(end, (gap.high - gap.low) / 100) for end in (gap.low, gap.high))
    return f"between {units.symbol(gap.name)} = {low} and {high}{_at(gap.fixed, units, parameters)}"


def gap_advice(results: Results) -> str:
    tables = [*results.run.get("observables", {}).values(), results.run.get("passage") or {}]
    if any(isinstance(value, Mapping) and value.get("refine") for table in tables for value in table.values()):
        return "The change there is sharper than refining could follow."
    return "Add points there, or refine = true to the range of tilts."


def _transition_cells(transition: Transition, units: Units, parameters: Mapping[str, float]) -> dict[str, str]:
    near, under, over = ("", "", "") if transition.resolved else ("near ", "under ", "over ")
    place = f"{near}{units.symbol(transition.name)} = {_beside(transition.place, transition.width)}"
    return {
        "place": place + _at(transition.fixed, units, parameters),
        "width": f"{under}{transition.width:.3g}",
        "peak variance": f"{over}{transition.height:.{4 if transition.engine == 'exact' else 3}g}",
        "fall of the mean": f"{transition.drop:.3g}",
    }


def _beside(tilt: float, width: float) -> str:
    """A tilt, to a hundredth of a width."""
    digits = max(2, math.ceil(math.log10(max(abs(tilt), width) / width)) + 2)
    return f"{tilt + 0.0:.{min(digits, 15)}g}"


def _at(fixed: Mapping[str, float], units: Units, parameters: Mapping[str, float]) -> str:
    where = units.describe(fixed if any(fixed.values()) else {}, parameters)
    return where and f" (at {where})"
