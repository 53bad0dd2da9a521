"""The event kernel: walkers jump at the guided rates (Gillespie, J. Comput. Phys. 22, 403, 1976).

Between jumps a walker's log weight grows at the local rate

    E(x) = (Lh)(x) / h(x) = guided escape rate - true escape rate - s·f(x),

which equals the SCGF everywhere if h is the right eigenvector of the tilted generator L.

Where the guide hurries a walker on at a rate R far above R' = true escape rate + s·f + SCGF, the weight of that stay
would have a heavy tail, which a run would mostly miss. So the walker stays at the rate R' instead, at a steady weight,
and its weight is multiplied by R / R' when it jumps. The mean is the same. Within a horizon, the local rate that is
usual at the walker's counts stands for the SCGF.
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.process.packing import pack, unpack
from cloning.process.quota import Quota
from cloning.process.rates import change_states, choose_channel, entropy_of, rebuild, total_rate, usual_growth
from cloning.process.records import BLOCK_BITS, ESCAPE, POTENTIAL, States, Tables, Walker
from cloning.process.thinning import Thinning, exchange_totals, fire, rebuild_totals, search, thin, total_of_rules
from cloning.runtime.primitives import Floats, Indices, Words, keep_loops_plain, random_uniform, random_word, unsigned
from rarewalk_kernels import kernel

DEAD = -1e12
"""The log weight of a walker in a configuration where no rule can fire."""

FREE, HELD, FORCED = range(3)
"""A walker may be made to stay for a whole move, or to jump in it. Its weight then takes up the chance of that."""

CANCELLED = 1e-5
"""A running sum that has fallen to this share of its peak has lost too many digits."""

_HOPELESS = -60.0  # a log weight
_HURRIED = 1.3
_SLOWEST_STAY = 1 / 8  # of the true escape rate, since `level` is only a guess
_EVENTS_BETWEEN_REBUILDS = 1 << 20


class Move(NamedTuple):
    """The walkers numbered from `first` move for `duration`.

    `level` is taken out of the local rate; with `knows_scgf` it is near the SCGF.
    A move that suits slow walkers could last for ages if one turned fast. So after `patience` events a walker stops
    if it is hopeless, or if the move `is_rough`. `roles` is empty if all are `FREE`, and `totals` unless those of
    `thinning` are to be kept.
    """

    key: np.uint64
    clock: int
    first: int
    duration: float
    level: float
    knows_scgf: bool
    patience: int
    is_rough: bool
    roles: States
    totals: Floats


class EventLog(NamedTuple):
    """As many events as fit are written here: the time, and the channel and the column."""

    times: Floats
    places: Indices


class Cursor(NamedTuple):
    """Where a call stopped. While time is `left`, the walker of `column` is under way, and lies unpacked in `Walker`.

    The peaks are those of the guided and the true escape rate since the last rebuild.
    """

    column: int = 0
    events: int = 0
    left: float = 0.0
    draws: int = 0
    log_weight: float = 0.0
    next_rebuild: int = 0
    peak: float = 0.0
    peak_escape: float = 0.0


@kernel(_nrt=False)
def run_events(
    tables: Tables,
    thinning: Thinning | None,
    walker: Walker,
    move: Move,
    words: Words,
    sums: Floats,
    log_weights: Floats,
    log: EventLog,
    quota: Quota,
    cursor: Cursor,
) -> tuple:
    """Move the columns of `words`, and add to those of `sums`, from `cursor` on and until the quota is spent.

    It is compiled apart with `thinning` and without. Returns the fields of the next `Cursor`.
    """
    keep_loops_plain()
    channels, integrated, integrands = tables.channels, tables.integrands.integrated, walker.integrands
    entropy = tables.entropy
    key, clock, first, duration, level, knows_scgf, patience, is_rough, roles, totals = move
    column, events, left, draws, log_weight, next_rebuild, peak, peak_escape = cursor
    last_event = events + quota.events
    while column < len(log_weights) and events < last_event:
        stream = random_word(random_word(key, clock), first + column)
        if left <= 0:
            unpack(tables, walker, words, column)
            left, draws, log_weight, next_rebuild = duration, 0, 0.0, events
            walker.tried[:] = 0
        if events >= next_rebuild:
            if thinning is None:
                rebuild(tables, walker)
            elif len(totals) and not draws and totals[column, 0]:
                exchange_totals(walker, totals, column, False)
            else:
                rebuild_totals(tables, thinning, walker)
            last_event = max(last_event - quota.per_rebuild, events)
            next_rebuild, peak, peak_escape = events + _EVENTS_BETWEEN_REBUILDS, 0.0, integrands[ESCAPE]
            if left > 0 and integrands[ESCAPE] == 0:
                left, log_weight = 0.0, DEAD
        total = total_rate(tables, walker) if thinning is None else total_of_rules(thinning, walker)
        peak = max(peak, total)
        for _ in range(min(next_rebuild, last_event) - events if left > 0 else 0):
            loss = integrands[ESCAPE] + integrands[POTENTIAL] + level
            usual = usual_growth(tables.chart, walker) if len(tables.chart.growths) else 0.0
            steady = max(loss + usual, _SLOWEST_STAY * integrands[ESCAPE])
            leaving = steady if knows_scgf and total > _HURRIED * steady else total
            wait = -math.log(random_uniform(stream, draws) + 2.0**-54) / leaving
            if not draws and len(roles) and roles[column] == HELD:
                leaving, wait = 0.0, left
            elif not draws and len(roles) and roles[column] == FORCED:
                chance = -math.expm1(-leaving * left)
                wait = -math.log1p(-chance * random_uniform(stream, 0)) / leaving
                log_weight += math.log(chance + 1e-300)
            elif draws > 2 * patience and (is_rough or log_weight < _HOPELESS):
                left = 0.0
            drawn, draws = total * random_uniform(stream, draws + 1), draws + 2
            wait = wait if wait < left else left
            left -= wait
            log_weight += (leaving - loss) * wait
            for place in range(len(integrated)):
                sums[integrated[place], column] += integrands[POTENTIAL + 1 + place] * wait
            if left <= 0:
                break
            if thinning is None:
                channel, is_open = choose_channel(tables, walker, drawn)
                rule = channels.group_rule[channel >> np.uint64(BLOCK_BITS + channels.group_bits)]
            else:
                rule, found, tried = thin(tables, thinning, walker, drawn, ~stream)
                found = search(tables, thinning, walker, rule, drawn) if found < 0 else found
                channel, is_open, last_event = unsigned(found), found >= 0, last_event - (tried >> 4)
            if not is_open:
                next_rebuild = events
                break
            if leaving != total:
                log_weight += math.log(total / leaving)
            for place in range(len(channels.counted)):
                sums[channels.counted[place], column] += channels.increments[channel, place]
            if events < len(log.times):
                log.times[events], log.places[events, 0], log.places[events, 1] = duration - left, channel, column
            events += 1
            if len(entropy.observed) and entropy.of_rule[rule] >= 0:
                node = channels.head[channel] if entropy.at_head[rule] else channels.tail[channel]
                added = entropy_of(tables, walker, entropy.of_rule[rule], unsigned(node))
                for place in range(len(entropy.observed)):
                    sums[entropy.observed[place], column] += added
            if thinning is None:
                tail, head = channels.tail[channel], channels.head[channel]
                change_states(tables, walker, tail, channels.after[rule, 0], head, channels.after[rule, 1])
                total = total_rate(tables, walker)
            else:
                fire(tables, thinning, walker, rule, channel)
                total = total_of_rules(thinning, walker)
            peak, peak_escape = max(peak, total), max(peak_escape, integrands[ESCAPE])
            if total <= CANCELLED * peak or integrands[ESCAPE] <= CANCELLED * peak_escape:
                next_rebuild = events
                break
            if events >= last_event:
                break
        if left <= 0:
            pack(tables, walker, words, column)
            log_weights[column] = log_weight
            if thinning is not None and len(totals):
                exchange_totals(walker, totals, column, True)
            column += 1
    return column, events, left, draws, log_weight, next_rebuild, peak, peak_escape
