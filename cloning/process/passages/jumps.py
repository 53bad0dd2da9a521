"""Guided jumps of a process, by Gillespie's direct method (J. Phys. Chem. 81, 2340, 1977) with importance sampling.

A class c of total rate R_c is picked with chance m_c R_c / G, where G = Σ m_c R_c, and then a channel by its rate.
With R = Σ R_c, and k the rate at which the tilt kills, the jump multiplies the weight by

    G / (m_c (R + k))                 if the wait takes its mean, 1 / (R + k);
    G exp((b - R - k) t) / (m_c b)    for a wait t that is drawn at the rate b, and likewise for a mixture of two;

and by exp(-s·o) for what it adds to the observables. Under a timetable every wait is drawn. One that outlasts its
stage is cut off there, as at a deadline, and the next is drawn afresh at the new rates.
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.passages.mover import End, Integers, Moved, Singles
from cloning.process.passages.channels import (
    build,
    change,
    mixed_rates,
    node_rate,
    pick_link,
    pick_node,
    rate_of_change,
)
from cloning.process.passages.condition import distance
from cloning.process.passages.tables import (
    AFTER,
    COUNTS,
    INCREMENTS,
    INTEGRANDS,
    NEEDS_LINK,
    ON_LINKS,
    OTHER_AFTER,
    OTHER_BEFORE,
    TOTALS,
    Tables,
)
from cloning.process.records import hot
from cloning.runtime.primitives import Floats, random_uniform, random_word, unsigned
from rarewalk_kernels import kernel

_UNGUIDED = 0.01  # the share of jumps that ignore the guide, so that no wrong guide makes a weight unbounded
_UNHURRIED = 0.03  # likewise, the share of waits that are not sped up
_DIGITS = 1e9  # a present value is rounded, so that what its updates leave over decides no condition
_TARGET, _AVOIDED, _DEAD_END, _RETURNED, _DEPARTED, _TIME_UP, _GOING = map(int, End)
_DRAWS = 6  # for each wait
_MOST_STAGES = 64  # that one move passes
_AVERAGE = -1  # as a stage; that of a steady process


class Errand(NamedTuple):
    """`Orders` in plain values, with the tilt and the conditions. Without a basin, `basin_gap` is infinite."""

    goal: int
    jumps: Integers
    is_timed: bool
    basin_gap: Floats
    low: Floats
    high: Floats
    departures: float
    exploring: float
    tilt: Floats
    target: Integers
    target_operands: Floats
    avoid: Integers
    avoid_operands: Floats


class Scratch(NamedTuple):
    quantities: Floats
    stack: Floats
    rates: Floats
    factors: Floats
    exposure: Floats
    quanta: Floats


@kernel(_nrt=False)
def build_rows(tables: Tables, rows: Integers, floats: Floats) -> None:
    for place in range(len(rows)):
        build(tables, rows[place], floats[place])


@kernel(_nrt=False)
def move_rows(
    tables: Tables,
    period: float | None,
    errand: Errand,
    scratch: Scratch,
    rows: Integers,
    floats: Floats,
    places: Integers,
    left: Floats,
    key: np.uint64,
    walkers: tuple[int, int],
    moved: Moved,
) -> None:
    """Fills `moved` for that span of the walkers. `features` gets the classes' total rates, in quanta.

    It is compiled apart with a `period` and without, so that a steady process pays nothing for timetables.
    """
    for walker in range(*walkers):
        row, stream = rows[places[walker]], random_word(key, walker)
        _move(tables, period, errand, scratch, row, floats[places[walker]], left[walker], stream, moved, walker)
        if period is not None:
            _escape(tables, scratch, row, _AVERAGE)
        for kind in range(len(tables.quanta)):
            moved.features[walker, kind] = scratch.rates[kind] / tables.quanta[kind]
        for cell in range(moved.counts.shape[1]):
            moved.counts[walker, cell] = row[tables.layout[COUNTS] + cell]


@hot
def _move(
    tables: Tables,
    period: float | None,
    errand: Errand,
    scratch: Scratch,
    row: Integers,
    floats: Floats,
    left: float,
    stream: np.uint64,
    moved: Moved,
    walker: int,
) -> None:
    classes, observables, sums = len(tables.quanta), len(errand.tilt), moved.sums[walker]
    present, rates, factors = floats[tables.layout[INTEGRANDS] :], scratch.rates, scratch.factors
    stage, passed, stage_end = _AVERAGE, 0, math.inf
    if period is not None:
        stage = 0
        while stage < len(tables.stage_ends) - 1 and present[observables] >= tables.stage_ends[stage]:
            stage += 1
        stage_end = tables.stage_ends[stage] - present[observables]
    _set_factors(tables, errand, scratch, row, moved.factors[walker], stage)
    average, escape, guided = _escape(tables, scratch, row, stage)
    end, gap = _look(tables, errand, scratch, row, present, average)
    part = _part_of_period(tables, errand, present[observables + 1]) if stage != _AVERAGE else 0
    is_inside = _is_in_basin(tables, errand, row, gap, part)
    if is_inside and errand.departures < 0 and end == _GOING:
        end = _RETURNED
    gain, ratio, time, jump = 0.0, 1.0, 0.0, 0
    while jump < errand.jumps[walker] and end == _GOING and passed < _MOST_STAGES:
        draw, killing, is_cut = _DRAWS * (jump + passed), 0.0, False
        for observable in range(observables):
            killing += errand.tilt[observable] * present[observable]
        if not errand.is_timed:
            wait = 1 / (escape + killing)
            if not 0 < wait < math.inf:
                gain, end = math.inf, _TIME_UP
                break
            ratio *= guided * wait
        else:
            # Under a deadline even the slowest state has to be left in the time that remains.
            usual = escape + ((errand.departures < 0) & (escape > 0)) / max(left - time, 1e-300)
            pace = usual * moved.factors[walker, classes]
            slow, is_slow = min(pace, usual), random_uniform(stream, draw + 5) < _UNHURRIED
            wait = -math.log1p(-random_uniform(stream, draw)) / (slow if is_slow else pace)
            if not time + wait < min(left, stage_end):
                wait, is_cut, end = max(min(left, stage_end) - time, 0.0), True, _TIME_UP if left <= stage_end else end
            hurried = (1 - _UNHURRIED) * math.exp((slow - pace) * wait) if pace > slow else 1 - _UNHURRIED
            ratio *= 1 / (hurried + _UNHURRIED) if is_cut else guided / (hurried * pace + _UNHURRIED * slow)
            gain += (slow - escape - killing) * wait
            moved.exposure[walker, classes] += usual * wait
        time += wait
        for observable in range(observables):
            sums[observable] += present[observable] * wait
        # A stage may hold no jump at all, so there the rules that residents seldom fire are told by the time.
        is_by_time = stage != _AVERAGE and errand.departures >= 0
        if is_by_time and is_inside:
            _expose(scratch.exposure, rates, wait)
        if end == _TIME_UP:
            break
        if period is not None and is_cut:
            stage, passed = (stage + 1) % len(tables.stage_ends), passed + 1
            stage_end += tables.stage_ends[stage] - (tables.stage_ends[stage - 1] if stage else 0.0)
            average, escape, guided = _escape(tables, scratch, row, stage)
            continue
        if (is_inside or errand.departures < 0) and not is_by_time:
            _expose(scratch.exposure, rates, 1 / guided)
        kind, rest = 0, random_uniform(stream, draw + 1) * guided
        while kind < classes - 1 and rest >= rates[unsigned(kind)] * factors[unsigned(kind)]:
            kind, rest = kind + 1, rest - rates[unsigned(kind)] * factors[unsigned(kind)]
        while rates[kind] == 0:  # rounding has carried the search past the end
            kind -= 1
        moved.fired[walker, kind] += 1
        log_factor, rounding, site = _fire(
            tables, errand, row, floats, kind, stream, draw + 2, sums, moved.jumps.size > 0
        )
        gain, ratio = gain + log_factor, ratio * rounding / factors[kind]
        if not 1e-100 < ratio < 1e100:
            gain, ratio = gain + math.log(ratio), 1.0
        average, escape, guided = _escape(tables, scratch, row, stage)
        end, gap = _look(tables, errand, scratch, row, present, average)
        if moved.jumps.size:
            logged = moved.jumps[walker, jump]
            logged[0], logged[1], logged[2], logged[3] = wait, gap, tables.class_rules[kind], site
        jump += 1
        if stage != _AVERAGE:
            present[observables + 1] = tables.stage_ends[stage] - (stage_end - time)
            part = _part_of_period(tables, errand, present[observables + 1])
        was_inside, is_inside = is_inside, end == _GOING and _is_in_basin(tables, errand, row, gap, part)
        if errand.departures < 0:
            end = _RETURNED if is_inside else end
        elif was_inside and not is_inside and random_uniform(stream, draw + 4) < errand.departures:
            end = _DEPARTED
    moved.end[walker], moved.gain[walker], moved.gap[walker] = end, gain + math.log(ratio), gap
    moved.fired[walker, classes], sums[observables] = jump, time
    if stage != _AVERAGE:
        present[observables] = tables.stage_ends[stage] - (stage_end - time)
    for kind in range(classes):
        moved.exposure[walker, kind] = scratch.exposure[kind]


@hot
def _set_factors(tables: Tables, errand: Errand, scratch: Scratch, row: Integers, given: Singles, stage: int) -> None:
    """Mix in the unguided jumps and the exploring ones, and tell the caller."""
    classes, factors = len(tables.quanta), scratch.factors
    for kind in range(classes):
        factors[kind], scratch.exposure[kind] = given[kind], 0.0
    _, escape, guided = _escape(tables, scratch, row, stage)
    first, rule_rate = 0, 0.0
    for kind in range(classes * (escape > 0)):
        rule_rate += scratch.rates[kind]
        if kind + 1 == classes or tables.class_rules[kind + 1] != tables.class_rules[kind]:
            share = errand.exploring * escape / (rule_rate * len(tables.rules)) if rule_rate else 0.0
            for each in range(first, kind + 1):
                given[each] = factors[each] * escape / guided + _UNGUIDED + share
                factors[each] = given[each]
            first, rule_rate = kind + 1, 0.0


@hot
def _escape(tables: Tables, scratch: Scratch, row: Integers, stage: int) -> tuple[float, float, float]:
    """The escape rate on average over the stages, which is 0 only at a dead end; and in this one, as `_sum_rates`."""
    if tables.is_mixed:
        mixed_rates(tables, row, scratch.quanta)
    average, guided = _sum_rates(row[tables.layout[TOTALS] :], scratch.quanta, scratch.factors, scratch.rates)
    if stage == _AVERAGE:
        return average, average, guided
    escape, guided = _in_stage(tables.stage_factors[stage], scratch.factors, scratch.rates)
    return average, escape, guided


@kernel(_nrt=False, no_cpython_wrapper=True)
def _in_stage(stage_factors: Floats, factors: Floats, rates: Floats) -> tuple[float, float]:
    escape, guided = 0.0, 0.0
    for kind in range(len(rates)):
        rates[kind] *= stage_factors[kind]
        escape, guided = escape + rates[kind], guided + rates[kind] * factors[kind]
    return escape, guided


@kernel(_nrt=False, no_cpython_wrapper=True, fastmath={"reassoc"})
def _sum_rates(totals: Integers, quanta: Floats, factors: Floats, rates: Floats) -> tuple[float, float]:
    """Fills `rates`, and gives the escape rate, unguided and guided."""
    escape, guided = 0.0, 0.0
    for kind in range(len(quanta)):
        rates[kind] = totals[kind] * quanta[kind]
        escape, guided = escape + rates[kind], guided + rates[kind] * factors[kind]
    return escape, guided


@kernel(_nrt=False, no_cpython_wrapper=True)
def _expose(exposure: Floats, rates: Floats, scale: float) -> None:
    for kind in range(len(rates)):
        exposure[kind] += rates[kind] * scale


@hot
def _look(
    tables: Tables, errand: Errand, scratch: Scratch, row: Integers, present: Floats, escape: float
) -> tuple[int, float]:
    """Whether the passage has ended, and the gap to the goal."""
    states, quantities = len(tables.rules_of), scratch.quantities
    for state in range(states):
        count = 0
        for cell in range(tables.layout[COUNTS] + state, tables.layout[INTEGRANDS], states):
            count += row[unsigned(cell)]
        quantities[state] = count
    for observable in range(len(errand.tilt)):
        quantities[states + observable] = np.rint(present[observable] * _DIGITS) / _DIGITS
    gap, end = escape, _GOING if escape else _DEAD_END
    for goal in range(_AVOIDED if len(errand.avoid) > 1 or errand.avoid[0] else _TARGET, -1, -1):
        operations, operands = (
            (errand.avoid, errand.avoid_operands) if goal else (errand.target, errand.target_operands)
        )
        apart = distance(operations, operands, quantities, scratch.stack)
        end, gap = end if apart else goal, apart if goal == errand.goal else gap
    return end, gap


@hot
def _part_of_period(tables: Tables, errand: Errand, time: float) -> int:
    return min(int(time / tables.stage_ends[-1] * len(errand.basin_gap)), len(errand.basin_gap) - 1)


@hot
def _is_in_basin(tables: Tables, errand: Errand, row: Integers, gap: float, part: int) -> bool:
    if gap < errand.basin_gap[part]:
        return False
    is_inside, counts = True, row[tables.layout[COUNTS] :]
    for cell in range(errand.low.shape[1]):
        is_inside &= (errand.low[part, cell] <= counts[cell]) & (counts[cell] <= errand.high[part, cell])
    return is_inside


@hot
def _fire(
    tables: Tables,
    errand: Errand,
    row: Integers,
    floats: Floats,
    kind: int,
    stream: np.uint64,
    draw: int,
    sums: Floats,
    wants_site: bool,
) -> tuple[float, float, int]:
    """Gives -s·o, the true rate over the rounded one, and the site."""
    rule = tables.class_rules[kind]
    columns, node = tables.rules[rule], pick_node(tables, row, kind, random_uniform(stream, draw))
    site, other, old, rounding, log_factor = 0 if columns[ON_LINKS] else node, node, row[node], 1.0, 0.0
    if not (columns[ON_LINKS] or tables.is_mixed):
        rate = node_rate(tables, row, rule, node)
        rounding = rate / math.ceil(rate)
    elif columns[ON_LINKS] and (columns[NEEDS_LINK] or wants_site):
        place = pick_link(tables, row, rule, node, random_uniform(stream, draw + 1))
        site, other, rounding = (
            tables.links[place, 0],
            tables.links[place, 1],
            tables.link_rates[place] / tables.links[place, 2],
        )
    if columns[INCREMENTS] >= 0:
        for observable in range(len(errand.tilt)):
            added = tables.increments[columns[INCREMENTS] + site, observable]
            sums[observable] += added
            log_factor -= errand.tilt[observable] * added
    is_alone = columns[OTHER_BEFORE] == columns[OTHER_AFTER]
    has_entropy = len(tables.entropies) > 0 and is_alone and old != columns[AFTER]
    forward = rate_of_change(tables, row, node, columns[AFTER]) if has_entropy else 1.0
    for end in range(1 if is_alone else 2):
        change(tables, row, floats, other if end else node, columns[OTHER_AFTER if end else AFTER])
    if has_entropy:
        added = math.log(forward / rate_of_change(tables, row, node, old))
        for observable in tables.entropies:
            sums[observable] += added
            log_factor -= errand.tilt[observable] * added
    return log_factor, rounding, site
