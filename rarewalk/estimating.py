"""Cloning, for a `Problem`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cloning.chain import Observable, StoredChain
from cloning.engine import Chain, Engine
from cloning.footprint import bytes_on_machine
from cloning.implicit_mover import ImplicitChain, ModelFault
from cloning.journal import Journal
from cloning.preparation import SHARED_FROM_LINKS
from cloning.rounds import Outcome
from cloning.settings import Settings
from cloning.team import Team
from cloning.verdict import Assessment
from rarewalk.answers import Estimate
from rarewalk.cloning_settings import checked_settings
from rarewalk.doob import Doob
from rarewalk.errors import InputError
from rarewalk.memory import require_memory
from rarewalk.problem import HOPS, Problem


def clone(problem: Problem, tilt: Mapping[str, float] | None = None, *, comm: Any = None, **settings: Any) -> Estimate:
    """Estimate the SCGF and the statistics of the biased trajectories at `tilt`.

    The keywords are the keys of a run file's [cloning] table, such as `tolerance`, `seed` and `guide`. A guide of
    your own is a positive number for each node: a mapping by label, an array, or the name of a node column.
    With an mpi4py communicator `comm`, all of its ranks must make the call, and all get the answer.
    """
    return make_cloner(problem, comm, **settings).clone(tilt)


def make_cloner(problem: Problem, comm: Any = None, **settings: Any) -> "Cloner":
    team = Team(comm)
    return Cloner(problem, checked_settings(problem, team, settings), team)


def wants_whole_team(problem: Problem) -> bool:
    """Whether the network is so large that all ranks should work on one point, and share its tables."""
    return problem.is_stored and problem.network.links >= SHARED_FROM_LINKS


class Cloner:
    """Clones one problem at any number of tilts. Its methods are collective over `team`."""

    def __init__(
        self, problem: Problem, settings: Settings, team: Team | None = None, journal: Journal | None = None
    ) -> None:
        self.problem, self.settings = problem, settings
        team = team or Team()
        chain = _chain(problem)
        _require_room(chain, settings, team)
        self.engine = Engine(chain, settings, team, journal or Journal())

    def clone(self, tilt: Mapping[str, float] | None = None, precision: float = 1.0) -> Estimate:
        """`precision` scales the wanted half-widths."""
        vector = self.problem.tilt_vector(tilt)
        named = dict(zip(self.problem.names, vector.tolist(), strict=True))
        try:
            outcome = self.engine.estimate(vector, precision)
        except ModelFault as fault:
            if self.engine.team.size > 1:
                raise  # perhaps on this rank alone, so the job must be aborted
            raise InputError(str(fault)) from None
        if outcome.divergence is not None:
            critical = named[HOPS] + outcome.divergence
            reason = f"passages that never end outweigh the rest for x below {critical:.6g}; raise x"
            return Estimate(tilt=named, verdict="divergent", reason=reason, critical_x=critical)
        if outcome.assessment is None:
            return Estimate(tilt=named, verdict="unreliable", reason=outcome.reason, walker_steps=outcome.walker_steps)
        return self._estimate(named, outcome, outcome.assessment)

    def _estimate(self, tilt: dict[str, float], outcome: Outcome, last: Assessment) -> Estimate:
        places = {name: place for place, name in enumerate(self.problem.names)}
        mean, error = last.value[1:].tolist(), last.error[1:].tolist()
        covariance, spread = last.summary.covariance.tolist(), last.covariance_error.tolist()
        return Estimate(
            tilt=tilt,
            verdict="unreliable" if outcome.reason else "reliable",
            reason=outcome.reason,
            scgf=float(last.value[0]),
            interval=(float(last.interval[0]), float(last.interval[1])),
            bounds=last.bounds and (float(last.bounds[0]), float(last.bounds[1])),
            mean={name: mean[i] for name, i in places.items()},
            mean_interval={name: (mean[i] - error[i], mean[i] + error[i]) for name, i in places.items()},
            covariance={a: {b: covariance[i][j] for b, j in places.items()} for a, i in places.items()},
            covariance_interval={
                a: {
                    b: (covariance[i][j] - spread[i][j], covariance[i][j] + spread[i][j])
                    for b, j in places.items()
                    if np.isfinite(spread[i][j])
                }
                for a, i in places.items()
            },
            doob=None if outcome.flux is None else _doob(self.problem, outcome.flux),
            flux_error=outcome.flux_error,
            walker_steps=outcome.walker_steps,
            diagnostics=_diagnostics(last, self.settings) | {"rounds": outcome.rounds},
        )


def warm_up(problem: Problem) -> None:
    """Compile the kernels that `problem` needs, on a small stand-in, so that other ranks find them cached."""
    if problem.is_stored:
        ends = None if problem.ends is None else np.array([False, False, True])
        visits = Observable(np.array([1.0, 0.0]), on_links=False)
        chain = StoredChain(np.array([0, 2, 3]), np.array([0, 1, 0], np.int32), np.ones(3), (visits,), ends)
        Engine(chain, Settings(seed=0, walkers=8, steps=8, replicas=1), Team(), Journal()).estimate(np.ones(1))


def _require_room(chain: Chain, settings: Settings, team: Team) -> None:
    refusal = None
    try:
        require_memory(bytes_on_machine(chain, settings, team.size, team.machine.size), "cloning")
    except InputError as error:
        refusal = f"{error}; use fewer walkers, or a larger machine"
    for message in filter(None, team.gather(refusal)):
        raise InputError(message)


def _chain(problem: Problem) -> Chain:
    maximal_entropy = problem.kind == "maximal-entropy"
    if model := problem.model:
        return ImplicitChain(
            model.start,
            model.links,
            model.guide,
            model.words,
            model.most_links,
            len(model.columns),
            np.array(list(problem.model_columns.values()), dtype=np.int64),
            patches=min(model.nodes or 2**63, 2**63) * model.disordered,
            maximal_entropy=maximal_entropy,
        )
    network = problem.network
    observables = tuple(Observable(*problem.increments[name]) for name in problem.names)
    return StoredChain(network.offsets, network.heads, network.weights, observables, problem.ends, maximal_entropy)


def _doob(problem: Problem, flux: np.ndarray) -> Doob:
    network = problem.network
    leaving = np.repeat(np.add.reduceat(np.nan_to_num(flux), network.offsets[:-1]), network.degrees)
    return Doob(network, flux / leaving, flux, problem.ends, returns=bool(problem.passage and problem.passage.returns))


def _diagnostics(last: Assessment, settings: Settings) -> dict[str, Any]:
    plan, summary = last.plan, last.summary
    return {
        "seed": settings.seed,
        "guide": settings.guide if isinstance(settings.guide, str) else "given",
        "sweeps": last.sweeps,
        "walkers": plan.walkers,
        "steps": plan.steps,
        "burn_in": plan.burn_in,
        "replicas": plan.replicas,
        "lag": plan.lag,
        "standard_error": float(summary.standard_error[0]),
        "degrees_of_freedom": summary.degrees_of_freedom,
        "bias_correction": float(summary.correction[0]),
        "ancestors": summary.ancestors,
        "effective_share": summary.effective_share,
        "correlation_time": summary.correlation_time,
        "history": summary.history,
    }
