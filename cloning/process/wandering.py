"""Moving configurations on by so many jumps, whatever time those take."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cloning.process.events import CANCELLED
from cloning.process.guide.ansatz import Ansatz
from cloning.process.packing import pack, unpack
from cloning.process.process import Process
from cloning.process.quota import quota_for
from cloning.process.rates import change_states, choose_channel, rebuild, total_rate
from cloning.process.records import BLOCK_BITS, ESCAPE, Tables, Walker, new_walker
from cloning.process.tilting import tilted
from cloning.runtime.primitives import Floats, Words, keep_loops_plain, random_uniform, random_word
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import WORK_PER_CALL, slices

WHIM, STUBBORN = 3.0, 20.0
_SHUT = 1e-9  # of rates that are near 1


def levelled(process: Process) -> Tables:
    """Those of the same rules, with every rate that is not 0 made 1. Their channels lie as the process's own do."""
    rules = tuple(rule._replace(strength=np.sign(rule.strength), rates=np.sign(rule.rates)) for rule in process.rules)
    plain = replace(process, weights=np.sign(process.weights), rules=rules, observables=(), entropies=())
    return Ansatz(tilted(plain, np.empty(0))).tables(np.zeros(1))


def wander(tables: Tables, words: Words, jumps: int | NDArray[np.int64], key: np.uint64, whim: float = 0.0) -> Words:
    """Where each column is after its `jumps`, which it draws by the tables' rates.

    With a `whim`, it instead favours each rule by a factor of its own, of up to exp(±whim), and stops short of a dead
    end. Only the choice of the site then goes by the rates, which should be near 1. With `STUBBORN`, it also stops
    once its favourite rules can no longer fire.
    """
    after, walker, quota = words.copy(), new_walker(tables), quota_for(tables)
    jumps, odds = np.broadcast_to(jumps, words.shape[1]).astype(np.int64), np.empty(len(walker.groups))
    for part in slices(words.shape[1], WORK_PER_CALL * (quota.per_rebuild + jumps.max(initial=0)) / quota.events):
        _wander(tables, walker, after, jumps, key, whim, odds, part.start, part.stop)
    return after


@kernel(_nrt=False)
def _wander(
    tables: Tables,
    walker: Walker,
    words: Words,
    jumps: NDArray[np.int64],
    key: np.uint64,
    whim: float,
    odds: Floats,
    start: int,
    stop: int,
) -> None:
    keep_loops_plain()
    channels, states, running = tables.channels, walker.states, walker.running
    for column in range(start, stop):
        stream, peak, is_stale, old = random_word(key, column), 0.0, True, (states[0], states[0])
        tail = head = np.uint32(0)
        keenest = 0.0
        unpack(tables, walker, words, column)
        for group in range(len(odds) * (whim > 0)):
            odds[group] = math.exp(whim * (2 * random_uniform(~stream, channels.group_rule[group]) - 1))
        for jump in range(jumps[column] + (whim > 0)):
            total = total_rate(tables, walker)
            if is_stale or min(total, walker.integrands[ESCAPE]) <= CANCELLED * peak:
                rebuild(tables, walker)
                peak = total = total_rate(tables, walker)
            if whim and jump and not walker.integrands[ESCAPE]:
                states[head], states[tail] = old[1], old[0]
            if not total or jump == jumps[column]:
                break
            drawn, met, peak = total * random_uniform(stream, 2 * jump), 0.0, max(peak, total)
            for group in range(len(odds) * (whim > 0)):
                width = running[group + 1] - running[group]
                if width > _SHUT:
                    met += odds[group]
                    if met * random_uniform(random_word(stream, 2 * jump + 1), group) < odds[group]:
                        drawn = running[group] + width * random_uniform(stream, 2 * jump)
            keenest = max(keenest, met)
            if whim == STUBBORN and met < keenest / 2 / len(odds):
                break
            channel, is_open = choose_channel(tables, walker, drawn)
            is_stale = not is_open
            if is_open:
                rule = channels.group_rule[channel >> np.uint64(BLOCK_BITS + channels.group_bits)]
                tail, head = channels.tail[channel], channels.head[channel]
                old = states[tail], states[head]
                change_states(tables, walker, tail, channels.after[rule, 0], head, channels.after[rule, 1])
        pack(tables, walker, words, column)
