"""What is ready before the first walker moves, and how a stored network gets there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cloning.chain import Operator, StoredChain, tilted_operator
from cloning.guide import Effort, Guide, find_guide
from cloning.movers import Layout, Mover
from cloning.passage_guide import find_passage_guide
from cloning.primitives import Floats
from cloning.settings import Settings
from cloning.starts import Start
from cloning.stored_mover import StoredMover
from cloning.tables import build_tables
from cloning.team import Team

SHARED_FROM_LINKS = 2_000_000
"""From this size, ranks share the sweeps and hold one copy of the tables on each machine."""

_FLUXES_UP_TO_LINKS = 1_000_000


@dataclass(frozen=True)
class Radius:
    """The logarithm of the adjacency matrix's spectral radius, which normalises the maximal-entropy walk.

    `slack` bounds `value` less the truth, which is what a step's true log weight exceeds the one used by.
    """

    value: float = 0.0
    error: float = 0.0
    slack: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Setup:
    """`reach` is the most that a step adds to each sum. A `caveat` makes every answer unreliable."""

    mover: Mover
    guided: bool
    reach: Floats
    bounds: tuple[float, float] | None = None
    sweeps: int = 0
    log_scale: float = 1.0
    caveat: str | None = None
    fewest_walkers: float = 0


def set_up_stored(
    chain: StoredChain, tilt: Floats, radius: Radius, settings: Settings, team: Team, pause: Callable[[float], None]
) -> Setup:
    """The tables live in `team`'s shared memory."""
    links = len(chain.heads)
    team = team if links >= SHARED_FROM_LINKS else Team()
    operator = Operator(chain.offsets, chain.heads, *team.share(lambda: tilted_operator(chain, tilt, radius.value)[2:]))
    given = None if isinstance(settings.guide, str) else operator.plain_gauge + settings.guide
    effort = Effort(settings.tolerance, links, settings.sweeps, pause)
    guide = _survey(chain, operator, operator.plain_gauge if given is None else given, effort, radius, team)
    guided = given is not None or (settings.guide == "auto" and guide.sweeps > 0)
    gauge, level, starts = guide.gauge if given is None else given, guide.level, guide.starts
    if not guided:
        # The sweeps still give the bounds and one of the two starts, which are checks on the plain algorithm.
        gauge, starts = operator.plain_gauge, (_anywhere(chain), starts[0])
        level = 0.0 if chain.has_passages else level
    if chain.ends is not None:
        operator = operator._replace(link_term=operator.link_term - level * chain.ends)
    tagged = links <= _FLUXES_UP_TO_LINKS if settings.fluxes is None else settings.fluxes
    tables = build_tables(chain, operator, gauge, 0.0 if chain.has_passages else level, tagged, team)
    layout = Layout(1, len(chain.observables) + chain.has_passages, chain.has_passages, links * tagged)
    bounded = math.isfinite(guide.floor) and math.isfinite(guide.ceiling)
    return Setup(
        StoredMover(tables, starts, layout, level),
        guided,
        chain.reach,
        bounds=(guide.floor, guide.ceiling) if bounded else None,
        sweeps=guide.sweeps,
        log_scale=float(max(gauge.max(), -gauge.min()) + abs(level)),
        caveat=None if bounded else f"{guide.sweeps:,} sweeps gave no bounds to check the walkers by; raise sweeps",
    )


def _anywhere(chain: StoredChain) -> Start:
    return Start(range(len(chain.offsets) - 1) if chain.ends is None else np.unique(chain.heads[chain.ends]))


def _survey(chain: StoredChain, operator: Operator, gauge: Floats, effort: Effort, radius: Radius, team: Team) -> Guide:
    if effort.sweeps == 0:
        return Guide(gauge, 0.0, -math.inf, math.inf, 0, (_anywhere(chain),))
    if chain.ends is not None:
        return find_passage_guide(operator, chain.ends, effort, radius.slack)
    guide = find_guide(operator, gauge, effort, team)
    return replace(guide, floor=guide.floor + radius.slack[0], ceiling=guide.ceiling + radius.slack[1])
