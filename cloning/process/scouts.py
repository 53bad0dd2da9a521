"""Scouts look for configurations in which another phase could live, by simulated annealing.

They ignore the moves' rates, so a barrier that would hold walkers for an astronomical time does not hold them. Each
climbs one objective: the unguided local rate, the diagonal of the tilted generator, or likeness to a target.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cloning.process.packing import pack, unpack
from cloning.process.process import Process
from cloning.process.quota import Quota, quota_for
from cloning.process.rates import change_states, channel_rate, rebuild, total_rate
from cloning.process.records import BLOCK_BITS, ESCAPE, POTENTIAL, Tables, Walker, hot, new_walker
from cloning.runtime.primitives import Floats, Indices, Words, keep_loops_plain, random_uniform, random_word
from rarewalk_kernels import kernel

_MOVES_PER_NODE, _FREE_MOVES_PER_NODE, _FEWEST_MOVES = 60, 20, 12_000  # the second where no rule stands in the way
_GUESSES = 64
_PACKS_PER_REBUILD = 32  # in cost
_COOLING = 100.0  # the ratio of the first temperature to the last
_NEARLY_DEAD = 1e-9  # an escape rate that may be all rounding


class Objective(NamedTuple):
    """`of_rate` times the tilted escape rate, plus `of_diagonal` times the diagonal, plus each node's
    `preferences[state]`, less the distance of the states' counts from `counts`. The last two may be empty.

    heat: the first temperature, over the mean size of a move's change.
    ignores_rules: whether any node may take any state. What such a scout finds must still be shown to be within reach.
    """

    of_rate: float = 0.0
    of_diagonal: float = 0.0
    preferences: Floats = np.empty((0, 0))
    counts: Floats = np.empty(0)
    heat: float = 0.5
    ignores_rules: bool = False


class _Annealing(NamedTuple):
    """real: the channels that have a rate."""

    objective: Objective
    real: Indices
    moves: int
    key: np.uint64


class _Cursor(NamedTuple):
    """Where a call stopped; the scout itself stays in `Walker`.

    preferred: the part of `value` that the preferences gave. typical: the mean size of a move's change.
    """

    move: int = 0
    value: float = 0.0
    best: float = 0.0
    preferred: float = 0.0
    typical: float = 0.0
    met_dead_end: bool = False
    is_best_here: bool = True


def climb(process: Process, tables: Tables, objective: Objective, start: Words, key: np.uint64) -> tuple[Words, bool]:
    """The best configuration met from the one in the column `start`, and whether a move led to a dead end.

    `tables` are those without a guide.
    """
    per_node = _FREE_MOVES_PER_NODE if objective.ignores_rules and process.is_free else _MOVES_PER_NODE
    words, moves = start.copy(), max(_FEWEST_MOVES, per_node * process.nodes)
    annealing = _Annealing(objective, np.flatnonzero(tables.channels.rate).astype(np.uint32), moves, key)
    walker, quota, cursor = new_walker(tables), quota_for(tables), _Cursor()
    while cursor.move < moves and len(annealing.real):
        cursor = _Cursor(*_climb(tables, walker, annealing, words, quota, cursor))
    return words, cursor.met_dead_end


@kernel(_nrt=False)
def _climb(tables: Tables, walker: Walker, annealing: _Annealing, words: Words, quota: Quota, cursor: _Cursor) -> tuple:
    """Returns the fields of the next cursor. A move to a configuration in which no rule can fire is taken back."""
    keep_loops_plain()
    channels, states, integrands = tables.channels, walker.states, walker.integrands
    (of_rate, of_diagonal, preferences, counts, heat, ignores_rules), real, moves, key = annealing
    move, value, best, preferred, typical, met_dead_end, is_best_here = cursor
    if move == 0:
        unpack(tables, walker, words, 0)
        rebuild(tables, walker)
        value = best = _value(tables, walker, of_rate, of_diagonal, counts)
    spent = 0
    tail: Any
    head: Any
    new: Any
    while move < moves and spent < quota.events:
        draw = random_word(key, 2 * move)
        if ignores_rules:
            tail = head = np.uint32(random_uniform(draw, 0) * len(states))
            state = np.uint8(random_uniform(draw, 1) * len(walker.counts))
            new = state, state
        else:
            channel, attempts = _open_channel(tables, walker, real, draw)
            spent += quota.per_rebuild * attempts // (1 + len(real))
            if channel < 0:
                move = moves
                break
            rule = channels.group_rule[channel >> (BLOCK_BITS + channels.group_bits)]
            tail, head = channels.tail[channel], channels.head[channel]
            new = channels.after[rule, 0], channels.after[rule, 1]
        old, preference = (states[tail], states[head]), 0.0
        if len(preferences):
            preference = preferences[tail, new[0]] - preferences[tail, old[0]]
            preference += (tail != head) * (preferences[head, new[1]] - preferences[head, old[1]])
        # The move is made, and taken back if it is refused. Leaving the best place takes it back, saves it and goes on.
        for stage in range(3):
            to = old if stage == 1 else new
            change_states(tables, walker, tail, to[0], head, to[1])
            spent += 1
            if stage == 0:
                if integrands[ESCAPE] < _NEARLY_DEAD:
                    rebuild(tables, walker)
                    spent += quota.per_rebuild
                change = _value(tables, walker, of_rate, of_diagonal, counts) + preferred + preference - value
                typical += (abs(change) - typical) / min(move + 1, 256)
                temperature = heat * typical * _COOLING ** (-move / moves)
                is_taken = change >= temperature * math.log(random_uniform(key, 2 * move + 1) + 1e-300)
                met_dead_end, is_taken = met_dead_end or integrands[ESCAPE] == 0, is_taken and integrands[ESCAPE] != 0
                if is_taken:
                    value, preferred = value + change, preferred + preference
                if is_taken and (value >= best or not is_best_here):
                    break
            elif stage == 1:
                if not is_taken:
                    break
                pack(tables, walker, words, 0)
                spent += quota.per_rebuild // _PACKS_PER_REBUILD
        move, best, is_best_here = move + 1, max(best, value), value >= best
    if move == moves and is_best_here:
        pack(tables, walker, words, 0)
    return move, value, best, preferred, typical, met_dead_end, is_best_here


@hot
def _value(tables: Tables, walker: Walker, of_rate: float, of_diagonal: float, counts: Floats) -> float:
    value = of_rate * total_rate(tables, walker) - of_diagonal * (
        walker.integrands[ESCAPE] + walker.integrands[POTENTIAL]
    )
    for state in range(len(counts)):
        value -= abs(walker.counts[state] - counts[state])
    return value


@hot
def _open_channel(tables: Tables, walker: Walker, real: Indices, key: np.uint64) -> tuple[int, int]:
    """A channel that can fire, whatever its rate: a random one, or if few can, the next on from a random place.

    Also returns how many were tried. The channel is -1 if none can fire.
    """
    channels, place = tables.channels, 0
    for attempt in range(_GUESSES + len(real)):
        place = int(random_uniform(key, attempt) * len(real)) if attempt < _GUESSES else (place + 1) % len(real)
        rule = channels.group_rule[real[place] >> (BLOCK_BITS + channels.group_bits)]
        if channel_rate(tables, walker, real[place]) * walker.rule_factors[rule] > 0:
            return int(real[place]), attempt
    return -1, len(real)
