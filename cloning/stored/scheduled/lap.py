"""One sweep backwards through a period, and the walkers' way forwards under the guide that it leaves.

With h the weight of what follows a stage, a walker that moves by A(i, j) h(j) follows the time-dependent Doob transform
(Chetrite and Touchette, Ann. Henri Poincaré 16, 2005, 2015), so its weight depends only on where the period found it.

In continuous time a stage of length τ holds n ticks, at which a walker may also stay put. It draws n in proportion to
the term (τA)^n h / n!, and the ticks fall evenly in time (Jensen, Skand. Aktuarietidskr. 36, 87, 1953).
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.runtime.primitives import Floats, random_uniform, random_word
from cloning.stored.deadline import TooFar
from cloning.stored.scheduled.walk import Integers, Tilted
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import slices

MOST_ENTRIES = 1 << 26
_MOST_VISITS = 1 << 28  # to a link, in one sweep
_NEGLIGIBLE = -38.0  # ln of a term's share
_WORK_PER_ENTRY = 16


class Lap(NamedTuple):
    """The first stages, with their `durations`. From `places[k]`, the `table` has the logarithms of stage k's terms,
    from 0 to `ticks[k]`, and then of their sum, each with an entry for each row. `logs` is ln h as the lap begins."""

    durations: Floats
    places: Integers
    ticks: Integers
    table: Floats
    logs: Floats


class Flows(NamedTuple):
    """What walkers have done, each by its entry of `weights`. With no weights, nothing is added.

    `crossings` is by link of `Tilted`, `exposure` is the time in each row, and `occupation` that at each node.
    `totals` has what each stage adds to each observable.
    """

    weights: Floats
    crossings: Floats
    exposure: Floats
    occupation: Floats
    totals: Floats


UNTALLIED = Flows._make([*np.empty((4, 0)), np.empty((0, 0))])


def swept(tilted: Tilted, durations: Floats, last: Floats) -> Lap:
    """`last` is ln h at its end. Raises `TooFar`."""
    places, ticks, logs = np.zeros(len(durations), np.int64), np.zeros(len(durations), np.int64), last.copy()
    table, is_whole = _sweep(tuple(tilted), durations, places, ticks, logs)
    if not is_whole:
        raise TooFar("a period holds too many jumps for a guide to be kept for each; shorten it, or lower the rates")
    return Lap(durations, places, ticks, table, logs)


def run_lap(
    tilted: Tilted, lap: Lap, key: np.uint64, first: int, nodes: Integers, sums: Floats, flows: Flows = UNTALLIED
) -> int:
    """Move the walkers at `nodes`, which are numbered from `first`, and add to their `sums`. Returns the work done."""
    work = _WORK_PER_ENTRY * (len(lap.ticks) + int(lap.ticks.sum()))
    spans = ((part.start, part.stop) for part in slices(len(nodes), work))
    return sum(_run(tuple(tilted), tuple(lap), key, first, span, nodes, sums, tuple(flows)) for span in spans)


@kernel
def _sweep(tilted: tuple, durations: Floats, places: Integers, ticks: Integers, logs: Floats) -> tuple[Floats, bool]:
    """A node that a stage does not touch catches up when it is next needed."""
    stage_rows, row_nodes, row_links, head_rows, log_weights, log_stays, pace, potential, _, _, _, continuous = tilted
    table, since, used, visits, now = np.empty(1024), np.zeros(len(logs)), 0, 0, 0.0
    for stage in range(len(durations) - 1, -1, -1):
        first, last, duration = stage_rows[stage], stage_rows[stage + 1], durations[stage]
        places[stage], count, tick, matters = used, last - first, 0, last > first
        while matters:
            visits += count + row_links[last] - row_links[first]
            if used + 3 * count > MOST_ENTRIES or visits > _MOST_VISITS:
                return table, False
            if used + 3 * count > len(table):
                table = np.concatenate((table, np.empty(len(table) + 3 * count)))
            for row in range(first, last if tick == 0 else first):
                node = row_nodes[row]
                logs[node] -= potential[node] * (now - since[node]) + pace[stage] * duration
                table[used + row - first], since[node] = logs[node], now + duration
            tick, matters, earlier, used = tick + 1, False, used - first, used + count
            factor = math.log(duration / tick)
            for row in range(first, last):
                peak = log_stays[row] + table[earlier + row]
                for link in range(row_links[row], row_links[row + 1]):
                    peak = max(peak, log_weights[link] + table[earlier + head_rows[link]])
                term, node = peak, row_nodes[row]
                if peak > -math.inf:
                    total = math.exp(log_stays[row] + table[earlier + row] - peak)
                    for link in range(row_links[row], row_links[row + 1]):
                        total += math.exp(log_weights[link] + table[earlier + head_rows[link]] - peak)
                    term += math.log(total) + factor
                table[used + row - first] = term
                if not continuous:
                    logs[node] = term
                elif term - logs[node] > _NEGLIGIBLE:  # once no term matters, none that follows does
                    logs[node], matters = np.logaddexp(logs[node], term), True
        for row in range(first, last):
            table[used + count + row - first] = logs[row_nodes[row]]
        ticks[stage], used, now = tick, used + 2 * count, now + duration
    for node in range(len(logs)):
        logs[node] -= potential[node] * (now - since[node])
    return table[:used].copy(), True


@kernel
def _run(
    tilted: tuple,
    lap: tuple,
    key: np.uint64,
    first: int,
    span: tuple[int, int],
    nodes: Integers,
    sums: Floats,
    flows: tuple,
) -> int:
    (
        stage_rows,
        row_nodes,
        row_links,
        head_rows,
        log_weights,
        log_stays,
        _,
        _,
        increments,
        resting,
        targets,
        continuous,
    ) = tilted
    durations, places, ticks, table, _ = lap
    row_of, since, now, made = np.full(len(targets), -1), np.zeros(span[1] - span[0]), 0.0, 0
    weights, crossings, exposure, occupation, totals = flows
    # Each walker is tallied as if it stayed where it is, and each jump corrects that.
    present, length = np.zeros(len(sums)), durations.sum()
    for walker in range(span[0], span[1] if len(weights) else span[0]):
        occupation[nodes[walker]] += weights[walker] * length
        present += weights[walker] * resting[nodes[walker]]
    for stage in range(len(durations)):
        for place in range(totals.shape[1]):
            totals[stage, place] += present[place] * durations[stage]
        low, high, duration = stage_rows[stage], stage_rows[stage + 1], durations[stage]
        count, base, stage_key = high - low, places[stage] - low, random_word(key, stage)
        for row in range(low, high):
            row_of[row_nodes[row]] = -1 if targets[row_nodes[row]] else row
        for walker in range(span[0], span[1] if count else span[0]):
            row = row_of[nodes[walker]]
            if not low <= row < high:
                continue
            stream, left, time, log_share = random_word(stage_key, first + walker), 1, duration, 0.0
            if continuous:
                draw, whole, left = random_uniform(stream, 0), table[base + (ticks[stage] + 1) * count + row], 0
                for tick in range(ticks[stage] + 1):
                    share = math.exp(table[base + tick * count + row] - whole)
                    draw, left = draw - share, tick if share > 0 else left
                    if draw < 0:
                        break
            made += 1 + left
            if len(weights):
                exposure[row] += weights[walker] * duration
            for tick in range(left, 0, -1):
                ahead = base + (tick - 1) * count
                here, chosen = table[ahead + count + row] - math.log(duration / tick), -1
                draw = random_uniform(stream, 2 * tick) - math.exp(log_stays[row] + table[ahead + row] - here)
                if continuous:  # The ticks that are left are spread evenly over the time that is left.
                    log_share += math.log(1.0 - random_uniform(stream, 2 * tick + 1)) / tick
                for link in range(row_links[row], row_links[row + 1]):
                    if draw < 0:
                        break
                    share = math.exp(log_weights[link] + table[ahead + head_rows[link]] - here)
                    draw, chosen = draw - share, link if share > 0 else chosen
                if chosen >= 0:
                    time, log_share = time * math.exp(log_share), 0.0
                    rested = now + duration - time - since[walker - span[0]]
                    for place in range(len(sums)):
                        sums[place, walker] += resting[nodes[walker], place] * rested + increments[chosen, place]
                    since[walker - span[0]] = now + duration - time * continuous
                    if len(weights):
                        weight, old, new = weights[walker], nodes[walker], row_nodes[head_rows[chosen]]
                        ahead_here, ahead_in_all = time * continuous, length - since[walker - span[0]]
                        crossings[chosen] += weight
                        exposure[row] -= weight * ahead_here
                        exposure[head_rows[chosen]] += weight * ahead_here
                        occupation[old] -= weight * ahead_in_all
                        occupation[new] += weight * ahead_in_all
                        for place in range(len(sums)):
                            added = increments[chosen, place] + resting[new, place] * ahead_here
                            totals[stage, place] += weight * (added - resting[old, place] * time)
                            present[place] += weight * (resting[new, place] - resting[old, place])
                    row = head_rows[chosen]
                    nodes[walker] = row_nodes[row]
        now += duration
    for walker in range(span[0], span[1]):
        for place in range(len(sums)):
            sums[place, walker] += resting[nodes[walker], place] * (now - since[walker - span[0]])
    return made
