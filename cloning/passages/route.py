"""Everything that is learnt before a passage is measured: its basin if it has one, and a guide for each of its legs."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cloning.errors import Divergence
from cloning.passages.basin import Stay, watch
from cloning.passages.departures import Departing
from cloning.passages.learning import Learnt, learn
from cloning.passages.leg import Leg, Starts, from_source
from cloning.passages.lessons import Supply
from cloning.passages.mover import End, PassageMover
from cloning.runtime.primitives import derive_key
from cloning.work import Work

_ROWS_BYTES = 1 << 29  # for the walkers of one rank
_WATCH_SHARE = 1 / 16  # of the budget
_COMMON = 0.2  # a chance of success that needs no guide
RUNAWAY = "the tilt rewards waiting in some state by more than its escape rate, so Z may have no bound; raise x"
STUCK = (
    "walkers linger in a second long-lived phase, which the passage has to cross as well; raise budget, or split the "
    "passage there"
)
_UNSETTLED = (
    "plain trajectories neither ended nor forgot their start within the budget, so the process changes slowly or has "
    "several long-lived phases; raise budget, or give a deadline"
)


@dataclass(frozen=True)
class Crossing:
    """A leg, its guide, and if it leaves a basin, how its starts are sampled."""

    leg: Leg
    learnt: Learnt
    departing: Departing | None = None


@dataclass(frozen=True)
class Route:
    """`direct` runs from the source until it ends or enters the basin. `escapes` leave that, the target's first.

    `obstacles` are the reasons why there is nothing to measure, if there is not.
    """

    direct: Crossing
    stay: Stay | None = None
    escapes: list[Crossing] = field(default_factory=list)
    deadline: float = math.inf
    work: float = 0.0
    obstacles: list[str] = field(default_factory=list)


def most_walkers(mover: PassageMover) -> int:
    """That one rank moves at once."""
    return int(np.clip(_ROWS_BYTES // (3 * mover.row_bytes), 48, 1 << 14))


def find_route(mover: PassageMover, deadline: float, counted: int | None, work: Work) -> Route:
    """Collective. The law of the observable `counted` is wanted, unless that is None. It may raise `Divergence`."""
    settings, room = work.settings, most_walkers(mover)
    wanted, source = (min(settings.tolerance, settings.mean_tolerance) / 2) ** 2, partial(_at_source, mover)
    watching = partial(watch, mover, deadline, room, most_work=_WATCH_SHARE * work.budget)
    (seen,), whole = work.map_alone(watching, [derive_key(work.name)]), Leg(mover, deadline=deadline, counted=counted)
    if seen.growth:
        raise Divergence(seen.growth)
    if not seen.is_known:
        return Route(Crossing(whole, Learnt(None, 0.0)), work=seen.work, obstacles=[_UNSETTLED])
    if seen.stay is None or counted is not None:
        if seen.successes >= _COMMON and not mover.tilt.any() and counted is None and deadline == math.inf:
            return Route(Crossing(whole, Learnt(None, 0.0)), work=seen.work)
        learnt = learn(whole, [source], wanted, room, work.part("direct"))
        leg = replace(whole, payoff=learnt.committor.payoff) if learnt.committor else whole
        return Route(Crossing(leg, learnt), None, [], deadline, seen.work + learnt.work, _obstacles(learnt))
    if not mover.failures and not mover.tilt.any() and deadline == math.inf:  # the chance is 1
        wanted = (settings.mean_tolerance / 2) ** 2
    escapes, spent = list[Crossing](), seen.work
    for goal, basin in seen.stay.basins.items():
        part, leg = (
            work.part(goal.name),
            Leg(mover, goal, basin, deadline if seen.stay.is_last else math.inf),
        )
        ((departing, cost),) = work.map_alone(
            partial(Departing.measured, mover, seen.stay, goal), [derive_key(part.name)]
        )
        supplies: list[Supply] = [partial(_departed, departing), *[source] * (goal == End.TARGET)]
        learnt = learn(leg, supplies, wanted, room, part)
        spent += cost + learnt.work
        if learnt.is_stuck or (goal == End.TARGET and not learnt.committor):
            return Route(Crossing(leg, learnt), work=spent, obstacles=_obstacles(learnt))
        # An end that no scout finds is far less likely than one that they do.
        escapes += [Crossing(leg, learnt, departing)] if learnt.committor else []
    return Route(replace(escapes[0], departing=None), seen.stay, escapes, deadline, spent)


def _obstacles(learnt: Learnt) -> list[str]:
    if learnt.is_stuck:
        return [RUNAWAY if learnt.log_scored == math.inf else STUCK]
    reason = f"no walker reached the target, and the nearest missed its condition by {learnt.nearest:.3g}"
    return [] if learnt.committor else [f"{reason}, so it may be out of reach; check it, or ask for a nearer one"]


def _at_source(mover: PassageMover, replicas: int, walkers: int, key: np.uint64) -> tuple[Starts, float]:
    return from_source(mover, replicas, walkers, key), 0.0


def _departed(departing: Departing, replicas: int, walkers: int, key: np.uint64) -> tuple[Starts, float]:
    starts, census = departing.sample(replicas, walkers, key)
    return starts, census.work
