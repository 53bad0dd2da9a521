"""Where a biased process lives: each node's occupation and each rule's rate at each site, read along ancestral lines.

Small populations run once more after the estimate. Every walker's events are tallied with a weight equal to its number
of descendants some lags later, since a walker is only typical once its future has selected it.
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.population.genealogy import JumpPath, ancestors, line_path, run_recorded
from cloning.population.population import Population
from cloning.population.time_series import BlockedPlan
from cloning.population.trajectories import TRAILING_LAGS
from cloning.process.mover import ProcessMover
from cloning.runtime.primitives import Floats
from cloning.runtime.ranks import Ranks
from cloning.work import Work

REPLICAS = 4
_BURN_IN_LAGS, _MEASURED_LAGS, _MOST_WALKERS = 5, 8, 512
# Where nobody asked for the profile of a large process: a share of the last round's work, or so many events.
_SHARE, _CHEAP, _FEWEST_WALKERS = 1 / 8, 5e5, 4
_EVENTS_PER_NODE_SHOWN, _MOST_EVENTS_SHOWN = 40, 100_000


class Profile(NamedTuple):
    """`occupation[node, state]`, and for each rule its firings per unit time at each site.

    Their errors are in total variation. `path` is one trajectory, of `duration`.
    """

    occupation: Floats
    rates: list[Floats]
    occupation_error: float
    rate_error: float
    path: JumpPath
    duration: float


def measure_profile(mover: ProcessMover, unit: float, work: Work, plan: BlockedPlan) -> Profile:
    """Collective. `plan` is that of the last round, and `unit` the process's unit of rate."""
    tilted = mover.tilted
    walkers = min(plan.walkers, _MOST_WALKERS)
    if tilted.process.is_large and not work.settings.fluxes:
        each = REPLICAS * (_BURN_IN_LAGS + 2 * _MEASURED_LAGS + TRAILING_LAGS) * plan.lag
        affordable = max(_CHEAP / (mover.pace * mover.step), _SHARE * plan.walkers * plan.replicas * plan.steps)
        walkers = min(walkers, max(_FEWEST_WALKERS, int(affordable / each)))
    size = walkers, _MEASURED_LAGS * plan.lag, plan.lag
    parts = work.map_alone(lambda replica: _tally(mover, *size, replica, work.name), range(REPLICAS))
    occupations, firings = (np.array([part[k] for part in parts]) for k in (0, 1))
    rates = firings.mean(axis=0) * unit
    by_rule = []
    for number, rule in enumerate(tilted.process.rules):
        mine = (tilted.rule == number) & (tilted.site >= 0)
        by_rule.append(np.bincount(tilted.site[mine], rates[mine], len(rule.strength)).astype(np.float64))
    path, steps = parts[0][2:]
    errors = _variation_error(occupations), _variation_error(firings)
    duration = mover.step / unit
    return Profile(
        occupations.mean(axis=0), by_rule, *errors, path._replace(times=path.times * duration), steps * duration
    )


def _tally(
    mover: ProcessMover, walkers: int, steps: int, lag: int, replica: int, name: str
) -> tuple[Floats, Floats, JumpPath, float]:
    tilted = mover.tilted
    process, channels = tilted.process, tilted.channels
    population = Population(mover, walkers, replica, f"{name}-profile-{replica}", Ranks())
    population.advance(_BURN_IN_LAGS * lag)
    kept = run_recorded(population, steps)
    lines = ancestors(kept + run_recorded(population, TRAILING_LAGS * lag), np.arange(walkers))
    events_per_step = population.counters.walker_steps / population.counters.time
    occupation, (firings, lasting) = np.zeros((process.nodes, process.states)), np.zeros((2, len(channels.rate)))
    for (propagation, states, _), line in zip(kept, lines, strict=False):
        descendants, duration = np.bincount(line, minlength=walkers), propagation.moves * mover.step
        configurations = process.unpacked(states)
        for state in range(process.states):
            occupation[:, state] += duration * (descendants @ (configurations == state))
        times, places = mover.replay(propagation, states, int(2 * events_per_step * propagation.moves) + 4096)
        weights = descendants[places[:, 1]]
        firings += np.bincount(places[:, 0], weights, len(firings))
        lasting += np.bincount(places[:, 0], weights * (duration - times), len(firings))
    # An event moves the rest of its generation's time from the states before it to those after.
    for end, nodes in enumerate((channels.tail, channels.head)):
        moved = lasting * (end == 0 or channels.head != channels.tail)
        np.add.at(occupation, (nodes, tilted.after[tilted.rule, end]), moved)
        np.add.at(occupation, (nodes, tilted.before[tilted.rule, end]), -moved)
    exposure = walkers * steps * mover.step
    most_events = min(_EVENTS_PER_NODE_SHOWN * process.nodes, _MOST_EVENTS_SHOWN)
    shown = min(steps, most_events * walkers / max(events_per_step, 1e-300))
    begun = [generation for generation in kept if generation.propagation.clock - kept[0].propagation.clock < shown]
    path = line_path(mover, begun, np.array([line[0] for line in lines[: len(begun)]]), shown)
    return np.clip(occupation / exposure, 0.0, 1.0), firings / exposure, path, shown


def _variation_error(replicas: Floats) -> float:
    """A normal error's mean size is √(2/π) standard errors; so few replicas call for half as much again."""
    errors = replicas.std(axis=0, ddof=1) / math.sqrt(len(replicas))
    return min(1.0, 1.5 * float(errors.sum() / max(replicas.mean(axis=0).sum(), 1e-300)) / math.sqrt(2 * math.pi))
