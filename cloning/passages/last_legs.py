"""Whole trajectories of the last leg of successful passages, traced back through the generations of a population."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from cloning.passages.committor import Guiding
from cloning.passages.leg import GAP, from_source
from cloning.passages.mover import Integers
from cloning.passages.route import Crossing
from cloning.passages.sweep import Swept, sweep
from cloning.runtime.primitives import Floats, derive_key
from cloning.work import Work

_WALKERS, _WORK_AT_ONCE, _MOST_AT_ONCE = 128, 2e7, 8  # every jump of a population is kept until it ends


class LastLeg(NamedTuple):
    """From the walker `start`. Each jump has its time, the gap after it, and the two numbers that name it.

    `committor` has gaps along the leg, each less than the one before, and ln u there.
    """

    start: Integers
    times: Floats
    gaps: Floats
    names: Integers
    committor: Floats
    log_weight: float


def last_legs(crossing: Crossing, replicas: int, each: int, walker_work: float, work: Work) -> list[LastLeg]:
    """Collective. So many legs from `each` replica that succeeds. One walker costs about `walker_work`."""
    at_once = int(np.clip(_WORK_AT_ONCE // (_WALKERS * walker_work), 1, _MOST_AT_ONCE))
    tasks = work.map_alone(partial(_trace, crossing, at_once, each, work), range(math.ceil(replicas / at_once)))
    return [leg for task in tasks for leg in task]


def affordable_replicas(walker_work: float, most_work: float) -> int:
    return int(most_work // (_WALKERS * walker_work))


def _trace(crossing: Crossing, replicas: int, each: int, work: Work, task: int) -> list[LastLeg]:
    leg, key = crossing.leg, derive_key(work.name, task)
    if crossing.departing:
        starts = crossing.departing.sample(replicas, _WALKERS, key)[0]
        stay = crossing.departing.stay
        is_late = (starts.totals[:, -1] >= stay.window) | stay.is_last
        starts = starts._replace(log_weights=np.where(is_late, starts.log_weights, -np.inf))
    else:
        starts = from_source(leg.mover, replicas, _WALKERS, key)
    steering, rows = Guiding(leg, crossing.learnt.committor, _WALKERS), starts.rows.copy()
    swept = sweep(leg, steering, starts, replicas, key, work.budget / 32, keeps_history=True, logs_jumps=True)
    random, owners, picked = np.random.default_rng(int(key)), starts.replicas[swept.scores.origins], list[int]()
    for replica in np.flatnonzero(swept.log_scored > -np.inf):
        own = np.flatnonzero(owners == replica)
        shares = np.exp(swept.scores.log_weights[own] - swept.log_scored[replica])
        picked += random.choice(own, each, p=shares / shares.sum()).tolist()
    legs = []
    for score, (jumps, situations) in zip(picked, _lineages(swept, np.array(picked, np.int64)), strict=True):
        waits = jumps[:, 0] * (1 if leg.deadline < math.inf else random.exponential(size=len(jumps)))
        gaps, committor = situations[:, GAP].astype(np.float64), crossing.learnt.committor
        is_record = gaps < np.append(np.inf, np.minimum.accumulate(gaps)[:-1])
        log_values = committor.log_values(situations[is_record]) if committor else np.zeros(is_record.sum())
        log_values[-1] = 0
        start, log_weight = rows[swept.scores.origins[score]], float(swept.log_scored[owners[score]])
        table = np.array([gaps[is_record], log_values])
        legs.append(LastLeg(start, np.cumsum(waits), jumps[:, 1], jumps[:, 2:].astype(np.int64), table, log_weight))
    return legs


def _lineages(swept: Swept, scores: Integers) -> list[tuple[Floats, np.ndarray]]:
    """For each of those scores, its jumps and its situations from the start on."""
    ends, places = swept.scores.generations[scores], swept.scores.places[scores]
    jumps, situations = [list[Floats]() for _ in scores], [list[np.ndarray]() for _ in scores]
    for number in range(ends.max(initial=-1), -1, -1):
        generation, begun = swept.history[number], np.flatnonzero(ends >= number)
        bounds = np.append(0, np.cumsum(generation.moved.fired[:, -1], dtype=np.int64)).tolist()
        for line, place in zip(begun.tolist(), places[begun].tolist(), strict=True):
            jumps[line].append(generation.moved.jumps[bounds[place] : bounds[place + 1]])
            situations[line].append(generation.situations[place])
        places[begun] = generation.parents[places[begun]]
    return [(np.concatenate(own[::-1]), np.array(seen[::-1])) for own, seen in zip(jumps, situations, strict=True)]
