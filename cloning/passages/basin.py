"""Whether a passage lingers in a basin, in which its walkers forget the source long before they leave.

Residents are watched over windows of doubling length, from T to 2T. They have *settled* when each one's average over a
window is much like any other's, and the window's halves agree. If their mean life outlasts such a window, the passage
is a long wait in that basin. Its law is the quasi-stationary one (Darroch and Seneta, J. Appl. Probab. 4, 192, 1967).
Where rates repeat in time, each half of a window is whole periods, and that law repeats with them.
"""

import math
from dataclasses import dataclass

import numpy as np

from cloning.passages.mover import Basin, End, Orders, PassageMover, season_of, unguided
from cloning.passages.residents import Residents
from cloning.runtime.primitives import Floats, derive_key

_WALKERS, _GLANCES = 64, 16
_MOST_MEMORY = 0.2  # the share of a feature's variance that may lie between the residents' averages
_MOST_DECAY = 1.0  # e-folds in a window: a long wait outlasts it. Walkers that linger any longer get uneven weights
_NEGLIGIBLE = -20.0  # the logarithm of a weight of residents that is not followed further
_WINDOWS_BY_DEADLINE = 4  # with fewer, the wait is short enough to be sampled whole
_OUTLYING = 0.01
_PARTS = 64  # of a period


@dataclass(frozen=True)
class Stay:
    """`window` is T. `basins` has one for each goal, and `jumps` is about what a resident makes in a window.

    `log_survival` is the logarithm of the weight that is left at T. If it `is_periodic`, T is whole periods; unless
    the window `is_last`, and reaches to the deadline.
    """

    window: float
    basins: dict[End, Basin]
    jumps: float
    log_survival: float
    is_periodic: bool
    is_last: bool


@dataclass(frozen=True)
class Watch:
    """`stay` is None if the passage does not linger, or if the work ran out before that `is_known`.

    `growth` is 0, unless the tilt makes the weight of the residents grow for ever at about that rate.
    """

    stay: Stay | None
    is_known: bool
    successes: float
    work: float
    growth: float


def watch(mover: PassageMover, deadline: float, most_walkers: int, key: np.uint64, most_work: float) -> Watch:
    """`successes` is the share of the residents that ended who did so at the target."""
    walkers, goals = min(_WALKERS, most_walkers), (End.TARGET, *mover.failures)
    residents, stay, is_known, growth = Residents(mover, 1, walkers, key), None, True, 0.0
    first, longest, season = min(_first_window(mover, key), deadline), deadline / _WINDOWS_BY_DEADLINE, season_of(mover)
    if season:  # Only a rush is sampled whole. A wait of a few windows is followed to its deadline, as one.
        is_rushed, first = first >= longest, 2 * season.period * math.ceil(first / season.period / 2)
        first, longest = (min(first, deadline), 0.0) if is_rushed else (first, max(deadline, 1.5 * first))
    residents.run_until(first, most_work)
    while (before := residents.log_weight) > _NEGLIGIBLE and (window := residents.time) < longest:
        glances, jumps = list[list[Floats]](), residents.work
        for glance in range(1, _GLANCES + 1):
            lineages = residents.run_until(window * (1 + glance / _GLANCES), most_work)
            glances = [*([array[lineages] for array in seen] for seen in glances), _glance(residents, goals)]
        is_known = residents.work <= most_work or window >= deadline
        if residents.work > most_work or not len(residents.replicas):
            break
        features, counts, gaps = (np.array(column) for column in zip(*glances, strict=True))
        if (decay := before - residents.log_weight) > _MOST_DECAY or not _has_settled(features, bool(season)):
            continue
        if decay < -_MOST_DECAY:
            growth = -decay / window * (deadline == math.inf)
            break
        low, high = np.quantile(
            counts.reshape(-1, counts.shape[2]), [_OUTLYING, 1 - _OUTLYING], axis=0, method="nearest"
        )
        typical = np.quantile(gaps.reshape(-1, len(goals)), 0.5, axis=0, method="lower")
        basins = {goal: Basin(float(gap), low, high) for goal, gap in zip(goals, typical, strict=True)}
        jumps = (residents.work - jumps) / walkers / mover.jump_cost
        if season:
            # Within the first period it is the source that matters, and not what an earlier one would have left.
            followed = Residents(mover, 1, walkers, key) if deadline < season.period else residents
            basins = _round_the_period(followed, goals, season.period) or basins
        is_last = deadline <= _WINDOWS_BY_DEADLINE * window
        stretch = deadline / window if is_last else 1.0
        stay = Stay(
            deadline if is_last else window, basins, jumps * stretch, min(before, 0.0) * stretch, bool(season), is_last
        )
        break
    ended = residents.endings[: End.RETURNED]
    return Watch(stay, is_known, ended[End.TARGET] / max(ended.sum(), walkers), residents.work, growth)


def _round_the_period(residents: Residents, goals: tuple[End, ...], period: float) -> dict[End, Basin]:
    """Basins that move with the residents. A fixed one would hide the first part of the climb in their best season."""
    began, rows = residents.time, list[tuple[Floats, Floats, Floats]]()
    for part in range(_PARTS):
        if len(residents.replicas):
            residents.run_until(began + period * (part + 0.5) / _PARTS)
        if not len(residents.replicas):
            rows += rows[-1:]
            continue
        _, counts, gaps = _glance(residents, goals)
        rows.append((np.quantile(gaps, 0.5, axis=0, method="lower"), counts.min(axis=0), counts.max(axis=0)))
    if not rows:
        return {}
    typical, low, high = (np.array(column) for column in zip(*rows, strict=True))
    return {goal: Basin(gap.copy(), low, high) for goal, gap in zip(goals, typical.T, strict=True)}


def _first_window(mover: PassageMover, key: np.uint64) -> float:
    """The time of a few dozen jumps, even if passages end sooner: residents that have not moved would seem settled."""
    rows, orders = mover.start(derive_key(key, "pace"), 8), Orders(End.TARGET, np.full(8, mover.longest_move), True)
    moved = mover.move(rows, np.arange(8), unguided(mover, 8), np.full(8, np.inf), orders, key)
    jumps = np.maximum(moved.fired[:, -1].astype(np.int64), 1)
    return float(np.median(np.repeat(moved.sums[:, -1] * (mover.longest_move / jumps), jumps)))


def _glance(residents: Residents, goals: tuple[End, ...]) -> list[Floats]:
    seen = [residents.look(goal) for goal in goals]
    gaps = np.transpose([each.gap for each in seen])
    return [np.column_stack([seen[0].features, gaps]), seen[0].counts, gaps]


def _has_settled(features: Floats, is_periodic: bool) -> bool:
    """They are by glance, resident and feature. One that is seldom other than its usual value says nothing."""
    features = features[:, :, np.mean(features != np.median(features, axis=(0, 1)), axis=(0, 1)) > _OUTLYING]
    if is_periodic:  # The swing that all share would hide what each remembers.
        features = features - np.tile(np.mean(np.split(features, 2), axis=(0, 2)), (2, 1))[:, np.newaxis]
    variance, halves = features.var(axis=(0, 1)), [half.mean(axis=(0, 1)) for half in np.split(features, 2)]
    memory = features.mean(axis=0).var(axis=0) + 4 * (halves[0] - halves[1]) ** 2
    return bool(np.all(memory <= _MOST_MEMORY * variance))
