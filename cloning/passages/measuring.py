"""A batch of replicas along a route. Each replica's record holds sums whose expectations the answer is made of."""

import math

import numpy as np

from cloning.passages.committor import Guiding
from cloning.passages.leg import Starts, from_source
from cloning.passages.renewal import in_whole_windows
from cloning.passages.route import Crossing, Route
from cloning.passages.sweep import Swept, sweep
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, derive_key

_NEGLIGIBLE = 2.0  # e-folds below what waits in the basin, at which the leg from the source is given fewer walkers


def measure(route: Route, replicas: int, walkers: int, key: np.uint64, most_work: float) -> Arrays:
    """A *tally* has a row for each replica: the logarithm of the weight that succeeded, and then its mean totals.

    direct, early, late: the tallies of the leg from the source, and of departures in the first and second windows.
    flows, delays, presences: by end, ln a_e, d_e and ∫ S dt of `renewal`.
    unfinished: by leg, ln of what was still promised when the work ran out, and of what was scored.
    """
    direct, records, unfinished = route.direct, dict[str, Floats](), []
    flows, work = [], 0.0
    for escape in route.escapes:
        assert escape.departing and route.stay
        own, is_target = derive_key(key, escape.leg.goal.name), escape is route.escapes[0]
        starts, census = escape.departing.sample(replicas, walkers, own)
        is_late = starts.totals[:, -1] >= route.stay.window
        # The first window counts once, and the second stands for all the rest.
        log_stakes = np.where(is_late, 0.0, _log_early_stake(route) if is_target else -np.inf)
        swept = _cross(
            escape, starts._replace(log_weights=starts.log_weights + log_stakes), replicas, walkers, own, most_work
        )
        origins, totals = swept.scores.origins, swept.scores.totals
        log_weights = swept.scores.log_weights - (log_stakes[origins] if is_target else 0)
        owners, late = starts.replicas[origins], is_late[origins]
        delays = totals[:, -1:] - starts.totals[origins, -1:]
        if route.stay.is_periodic:
            delays = route.stay.window * (totals[:, -1:] // route.stay.window - 1)
        flows.append([*_tally(owners[late], log_weights[late], delays[late], replicas).T, census.presence])
        unfinished.append([swept.log_unfinished, swept.log_scored])
        work += census.work + swept.work
        if is_target:
            if route.stay.is_periodic and route.deadline < math.inf:
                ended = log_weights[late], totals[late], route.stay.window, route.deadline
                log_weights[late], totals[late] = in_whole_windows(*ended)
            for name, chosen in (("early", ~late & _is_in_time(route, totals)), ("late", late)):
                records[name] = _tally(owners[chosen], log_weights[chosen], totals[chosen], replicas)
            records |= {"weights": census.weights, "totals": census.totals, "killed": census.killed}
            records["exposure"] = census.exposure[np.newaxis]
            records["residents"] = np.full(replicas, escape.departing.residents_for(walkers))
    if flows:
        records |= dict(zip(("flows", "delays", "presences"), np.transpose(flows, (1, 2, 0)), strict=True))
    starts = from_source(direct.leg.mover, replicas, walkers, derive_key(key, "source"))
    swept = _cross(direct, starts, replicas, walkers, key, most_work, _log_waiting(route, records) - _NEGLIGIBLE)
    scores, owners, work = swept.scores, starts.replicas[swept.scores.origins], work + swept.work
    records["direct"] = _tally(
        owners, np.where(_is_in_time(route, scores.totals), scores.log_weights, -np.inf), scores.totals, replicas
    )
    unfinished.insert(0, [swept.log_unfinished, swept.log_scored])
    if direct.leg.counted is not None:
        records["law"] = _law(owners, scores.log_weights, scores.totals[:, direct.leg.counted])
    return records | {"unfinished": np.transpose(unfinished, (2, 0, 1)), "work": np.array([work])}


def _is_in_time(route: Route, totals: Floats) -> np.ndarray:
    """A steady wait has so many windows before its deadline that the error budget allows for the few that are late."""
    return totals[:, -1] <= (route.deadline if route.stay and route.stay.is_periodic else math.inf)


def _cross(
    crossing: Crossing,
    starts: Starts,
    replicas: int,
    walkers: int,
    key: np.uint64,
    most_work: float,
    log_floor: float = -np.inf,
) -> Swept:
    steering = Guiding(crossing.leg, crossing.learnt.committor, walkers, log_floor)
    return sweep(crossing.leg, steering, starts, replicas, key, most_work)


def _log_waiting(route: Route, records: Arrays) -> float:
    """Roughly the logarithm of the weight that succeeds by way of the basin."""
    if route.stay is None or not (weight := records["weights"][:, 0].sum()):
        return -math.inf
    log_flows = np.logaddexp.reduce(records["flows"])
    loss = (np.exp(log_flows).sum() + abs(records["killed"].sum())) / weight + route.stay.window / route.deadline
    return float(log_flows[0] - math.log(len(records["flows"]) * max(loss, 1e-300)))


def _log_early_stake(route: Route) -> float:
    """About ln λT. What a replica scored in learning is the flow of two windows."""
    assert route.stay
    flows = [escape.learnt.log_scored - route.stay.log_survival for escape in route.escapes]
    return float(np.clip(np.logaddexp.reduce([*flows, -3.0]), -3, 0))


def _tally(owners: np.ndarray, log_weights: Floats, totals: Floats, replicas: int) -> Floats:
    tally = np.zeros((replicas, 1 + totals.shape[1]))
    tally[:, 0] = -np.inf
    np.logaddexp.at(tally[:, 0], owners, log_weights)
    is_weighty = log_weights > -np.inf
    shares = np.exp(log_weights[is_weighty] - tally[owners[is_weighty], 0])
    np.add.at(tally[:, 1:], owners[is_weighty], shares[:, np.newaxis] * totals[is_weighty])
    return tally


def _law(owners: np.ndarray, log_weights: Floats, counts: Floats) -> Floats:
    """A row for each replica and total that was met: those two, and the logarithm of its weight."""
    cells, places = np.unique(np.column_stack([owners, counts]), axis=0, return_inverse=True)
    sums = np.full(len(cells), -np.inf)
    np.logaddexp.at(sums, places.ravel(), log_weights)
    return np.column_stack([cells, sums])
