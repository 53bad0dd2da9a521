"""The stages of a finite horizon: which mover serves while how many steps are left."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cloning.chain import Operator, StoredChain, tilted_operator
from cloning.guide import Effort
from cloning.implicit_mover import ImplicitMover
from cloning.movers import Layout, Mover
from cloning.passage_guide import PassageSweeper, find_passage_guide
from cloning.primitives import Floats
from cloning.starts import Start
from cloning.stored_mover import StoredMover
from cloning.sweeps import Sweeper, gauge_rows
from cloning.tables import build_tables
from cloning.team import Team

_STAGE_GROWTH = 1.25
_CACHED_LINKS = 1_000_000
_LINKS_IN_EXACT_STAGES = 10_000_000  # until then each step has a stage, which a periodic walk needs
_FADING_STEPS = 128
_SETTLED = 1e-10


@dataclass(frozen=True)
class Stage:
    """It serves while more than `left` steps remain. On a stored network, a walker's weight must hold
    exp(`before`) at its node when a step begins, and holds exp(`after`) when it ends."""

    left: int
    mover: Callable[[], Mover]
    before: Floats | None = None
    after: Floats | None = None


@dataclass(frozen=True)
class Course:
    """`stages` run in order. `bounds` are on ln Z. `plain` is the gauge in which weights are the true ones."""

    stages: list[Stage]
    reach: Floats
    plain: Floats | None = None
    bounds: tuple[float, float] | None = None
    sweeps: int = 0
    caveat: str | None = None


def implicit_course(mover: ImplicitMover, steps: int) -> Course:
    """The learnt guide fades out over the last steps."""
    stages = [Stage(0, mover.plain)]
    for left in (2**power for power in range(_FADING_STEPS.bit_length()) if 2**power < steps):
        stages.append(Stage(left, partial(replace, mover, slopes=mover.slopes * (left / _FADING_STEPS) ** 0.7)))
    return Course(stages[::-1], np.ones(mover.layout.sums))


def stored_course(chain: StoredChain, tilt: Floats, start: int, steps: int, guided: bool, effort: Effort) -> Course:
    """With m steps left, the guide is W^k 1 for k = m - 1, or somewhat less. Raises `Divergence`."""
    caveat = None
    if chain.maximal_entropy:
        chain, caveat = _as_standard_walk(chain, effort)
    operator = tilted_operator(chain, tilt)
    stage = partial(_stage, chain, operator, start)
    watched = slice(None) if chain.ends is None else np.unique(chain.heads[chain.ends])
    stages: list[Stage] = []
    earlier = later = operator.plain_gauge
    bounds, done, next_stage = None, 0, 0.0
    for done, (earlier, later) in enumerate(_look_back(chain, operator, effort), 1):
        if guided and done * (operator.links + 2000) <= _LINKS_IN_EXACT_STAGES:
            stages.append(stage(done - 1, later, earlier))
        elif guided and done >= next_stage:
            stages.append(stage(done - 1, later if chain.has_passages else earlier, earlier))
            next_stage = done * _STAGE_GROWTH
        known, growth = later[start] - operator.plain_gauge[start], (later - earlier)[watched]
        bounds = (known + (steps - done) * growth.min(), known + (steps - done) * growth.max())
        if done == steps or np.ptp(growth) < _SETTLED:
            break
    stages.append(
        stage(done, later, earlier if chain.has_passages else later)
        if guided
        else stage(0, operator.plain_gauge, operator.plain_gauge)
    )
    caveat = caveat or (None if bounds else "the sweeps gave no bounds to check the walkers by; raise sweeps")
    return Course(stages[::-1], chain.reach, operator.plain_gauge, bounds, done, caveat)


def _stage(chain: StoredChain, operator: Operator, start: int, left: int, before: Floats, after: Floats) -> Stage:
    def mover() -> Mover:
        if chain.ends is None:
            gauge, regauged = after, operator._replace(node_term=operator.node_term + after - before)
        else:
            on_ending = chain.ends * (after - before)[chain.heads]
            gauge, regauged = before, operator._replace(link_term=operator.link_term + on_ending)
        layout = Layout(1, len(chain.reach), chain.has_passages)
        return StoredMover(
            build_tables(chain, regauged, gauge, 0.0, False, Team()), (Start(range(start, start + 1)),), layout, 0.0
        )

    return Stage(left, cache(mover) if operator.links <= _CACHED_LINKS else mover, before, after)


def _look_back(chain: StoredChain, operator: Operator, effort: Effort) -> Iterator[tuple[Floats, Floats]]:
    """The gauges for k - 1 and k steps left, for k = 1, 2, ... as long as the sweeps last."""
    gauge = operator.plain_gauge
    if chain.ends is None:
        log_ratio, unused = np.empty(operator.nodes), np.empty(operator.links)
        for sweep in range(effort.most_sweeps):
            effort.count(sweep)
            gauge_rows(operator, gauge, 0, unused, log_ratio)
            yield gauge, (gauge := gauge + log_ratio)
    elif math.isfinite(find_passage_guide(operator, chain.ends, effort, (0.0, 0.0)).ceiling):
        sweeper = PassageSweeper(operator, chain.ends, effort, (0.0, 0.0))
        while sweeper.prepend_passage(gauge, _SETTLED / 10):
            yield gauge, (gauge := sweeper.gauge.copy())


def _as_standard_walk(chain: StoredChain, effort: Effort) -> tuple[StoredChain, str | None]:
    """On an open path the adjacency matrix's eigenvector does not cancel, so sweeps must supply it."""
    operator = tilted_operator(chain.adjacency(), np.zeros(0))
    sweeper = Sweeper(operator, operator.plain_gauge, Team())
    while not sweeper.sweeps or (sweeper.ceiling - sweeper.floor > _SETTLED and sweeper.sweeps < effort.most_sweeps):
        sweeper.sweep()
        effort.count(sweeper.sweeps)
    gauge, unused, probability = np.empty(operator.nodes), np.empty(operator.nodes), np.empty(operator.links)
    sweeper.write_guide(gauge, unused)
    gauge_rows(operator, gauge, 0, probability, unused)
    caveat = f"{sweeper.sweeps:,} sweeps did not settle the maximal-entropy walk's probabilities; raise sweeps"
    standard = replace(chain, weights=np.maximum(probability, 1e-300), maximal_entropy=False)
    return standard, caveat if sweeper.ceiling - sweeper.floor > _SETTLED else None
