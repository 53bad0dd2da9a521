"""The cloning engine's outcomes, put in terms of a problem's names."""

import dataclasses
from typing import Any

import numpy as np

from cloning.questions.horizon import HorizonAssessment
from cloning.questions.law import law_of
from cloning.questions.rounds import Outcome
from cloning.settings import Settings
from cloning.statistics.estimators import LongTimeAssessment
from cloning.statistics.verdict import Assessment
from rarewalk.answers.answer import ALSO, Estimate, Range
from rarewalk.answers.chains import bridge_for
from rarewalk.answers.horizon import Horizon
from rarewalk.problems.problem import Problem

_UNFINISHED = "unfinished: the run was stopped, and this is its estimate so far; add --resume"


def divergence_fields(problem: Problem, tilt: dict[str, float], growth: float) -> dict[str, Any]:
    critical = tilt[problem.length_name] + growth
    reason = f"passages that never end outweigh the rest for x below {critical:.6g}; raise x"
    return {"verdict": "divergent", "reason": reason, "critical_x": critical}


def horizon_fields(
    problem: Problem, outcome: Outcome[HorizonAssessment], length: float, distribution: str | None, is_finished: bool
) -> dict[str, Any]:
    fields = shared_fields(problem, outcome, is_finished)
    if distribution is not None and (law := law_of(outcome)):
        fields |= {"distribution": distribution, "values": law.totals / length}
        fields |= {"probabilities": law.probabilities, "probability_error": law.errors}
    return fields


def as_estimate(problem: Problem, settings: Settings, horizon: Horizon, **fluxes: Any) -> Estimate:
    """Of a horizon of one passage, where passages are independent and alike."""
    shared = {field.name for field in dataclasses.fields(Horizon)}
    shared &= {field.name for field in dataclasses.fields(Estimate)}
    more = {"seed": settings.seed} | ({"time": "continuous"} if problem.units.continuous else {})
    alike = Estimate(**{name: getattr(horizon, name) for name in shared}, **fluxes)
    return dataclasses.replace(alike, diagnostics=horizon.diagnostics | more)


def estimate_from(
    problem: Problem,
    settings: Settings,
    tilt: dict[str, float],
    outcome: Outcome[LongTimeAssessment],
    is_finished: bool,
) -> Estimate:
    fields = shared_fields(problem, outcome, is_finished)
    if (last := outcome.assessment) is None:
        return Estimate(tilt=tilt, **fields)
    places = list(enumerate(problem.names))
    covariance, error = last.lineages.covariance, last.covariance_error
    fluxes = bridge_for(problem, settings.sweeps).flux_fields(problem, outcome) if is_finished else {}
    fields["diagnostics"] = (
        _diagnostics(problem, last, settings) | fields["diagnostics"] | fluxes.pop("diagnostics", {})
    )
    return Estimate(
        tilt=tilt,
        bounds=last.bounds and (float(last.bounds.floor), float(last.bounds.ceiling)),
        covariance={a: {b: float(covariance[i, j]) for j, b in places} for i, a in places},
        covariance_interval={
            a: {b: _around(covariance[i, j], error[i, j]) for j, b in places if np.isfinite(error[i, j])}
            for i, a in places
        },
        **fields,
        **fluxes,
    )


def shared_fields(problem: Problem, outcome: Outcome[Any], is_finished: bool) -> dict[str, Any]:
    """Those that every question's answer has."""
    reason = ALSO.join([_UNFINISHED] * (not is_finished) + outcome.reasons) or None
    fields = {"verdict": "unreliable" if reason else "reliable", "reason": reason, "walker_steps": outcome.walker_steps}
    if (last := outcome.assessment) is None:
        return fields
    places = list(enumerate(problem.names, 1))
    diagnostics = {"rounds": outcome.rounds, "error_budget": _error_budget(last, places, outcome.sizes_itself)}
    return fields | {
        "scgf": float(last.value[0]),
        "interval": (float(last.interval[0]), float(last.interval[1])),
        "mean": {name: float(last.value[place]) for place, name in places},
        "mean_interval": {name: _around(last.value[place], last.half_widths[place]) for place, name in places},
        "diagnostics": diagnostics | ({} if is_finished else {"unfinished": True}),
    }


def _error_budget(last: Assessment, places: list[tuple[int, str]], sizes_itself: bool) -> list[dict[str, Any]]:
    """A run that sizes itself adds replicas as its tolerance asks."""
    return [
        {
            "name": term.name,
            "scgf": float(term.size[0]),
            "mean": {name: float(term.size[place]) for place, name in places},
            "setting": "tolerance" if sizes_itself and term.setting == "replicas" else term.setting,
            "adds": "in full" if term.is_bound else "in quadrature",
        }
        for term in last.budget.terms
    ]


def _around(value: float, error: float) -> Range:
    return float(value - error), float(value + error)


def _diagnostics(problem: Problem, last: LongTimeAssessment, settings: Settings) -> dict[str, Any]:
    plan, series = last.plan, last.series
    times, growth = series.history()
    return {
        "seed": settings.seed,
        "guide": settings.guide if isinstance(settings.guide, str) else "given",
        "sweeps": 0,
        "walkers": plan.walkers,
        "steps": plan.steps,
        "burn_in": plan.burn_in,
        "replicas": plan.replicas,
        "lag": plan.lag,
        "standard_error": float(series.quantities.standard_error[0]),
        "sampler_interval": [float(end) for end in last.sampled],
        "interval_from": last.interval_from,
        "degrees_of_freedom": max(series.quantities.count - 1, 1),
        "bias_correction": float(last.correction[0]),
        "ancestors": series.ancestors,
        "effective_share": series.effective_share,
        "correlation_time": last.lineages.correlation_time,
        "history": np.column_stack([times, growth + last.level]).tolist(),
        **({"step_duration": last.setup.step} if last.setup.timing and problem.units.continuous else {}),
        **last.setup.findings,
    }
