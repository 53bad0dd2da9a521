"""A schedule as a steady process whose rules follow a timetable, where that takes few rules.

The stages in which a rule's rates are proportional share a *pattern*. Each pattern becomes a steady rule, with its
average rate and a factor for each stage. Seasons need one for each rule, and a week with its own weekend contacts two.
All that is learnt of a steady process, and its movers, then serve the schedule.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cloning.process.process import Lookup, Process, Rule, Timetable, rounded
from cloning.process.scheduled.channels import Integers, ScheduledProcess

MOST_STAGES, MOST_FURTHER_RULES = 400, 24


def timetabled(process: ScheduledProcess) -> Process | None:
    """None if there are too many stages or patterns."""
    durations = process.durations
    if len(durations) > MOST_STAGES:
        return None
    (frame, merged), found = _merged(process), dict[tuple[int, bytes], tuple[Rule, np.ndarray]]()
    for number in range(len(process.rules)):
        for stage, rule in enumerate(_by_stage(process, number, frame, merged)):
            if not (size := rule.strength.max(initial=0) * rule.rates.max()):
                continue
            rule = rule._replace(strength=rule.strength / rule.strength.max(), rates=rule.rates / rule.rates.max())
            key = b"".join(
                part.tobytes() for part in (rounded(rule.strength), rounded(rule.rates), *(rule.lookup or ()))
            )
            found.setdefault((number, key), (rule, np.zeros(len(durations))))[1][stage] = size
            if len(found) > len(process.rules) + MOST_FURTHER_RULES:
                return None
    if not found:
        return None
    origins, sizes = [number for number, _ in found], np.transpose([sizes for _, sizes in found.values()])
    averages = np.average(sizes, 0, durations)
    rules = (rule._replace(rates=rule.rates * mean) for (rule, _), mean in zip(found.values(), averages, strict=True))
    return _with_rules(frame, rules, Timetable(durations, sizes / averages, tuple(origins)))


def averaged(process: ScheduledProcess) -> Process:
    """With the period's average rates, in one stage. A rule that counts neighbours counts those of any stage."""
    (frame, merged), shares, rules = _merged(process), process.durations / process.durations.sum(), []
    for rule in process.rules:
        if rule.on_links:
            strength = np.bincount(merged, rule.strength * shares[process.link_stages], len(frame.heads))
            rules.append(rule._replace(strength=strength.astype(np.float64)))
        elif rule.lookup:
            first, last, _ = rule.lookup
            places = (np.minimum(first + n, last) for n in range(min(int((last - first).max()), frame.nodes) + 1))
            rates = np.array([shares @ rule.rates[each].mean(axis=1) for each in places])
            rules.append(rule._replace(strength=shares @ rule.strength, rates=rates, lookup=None))
        else:
            rules.append(
                rule._replace(strength=rule.strength[0] if len(rule.strength) == 1 else shares @ rule.strength)
            )
    live = [number for number, rule in enumerate(rules) if rule.strength.any() and rule.rates.any()]
    timetable = Timetable(np.array([process.durations.sum()]), np.ones((1, len(live))), tuple(live))
    return _with_rules(frame, [rules[number] for number in live], timetable)


def _with_rules(frame: Process, rules: Iterable[Rule], timetable: Timetable) -> Process:
    observables = tuple(
        each._replace(at_events=tuple(each.at_events[number] for number in timetable.origins))
        for each in frame.observables
    )
    return replace(frame, rules=tuple(rules), observables=observables, timetable=timetable)


def _merged(process: ScheduledProcess) -> tuple[Process, Integers]:
    """The frame with one link for all those of a pair that add the same to the observables; and each link's own."""
    frame, on_links = process.frame, [rule.on_links for rule in process.rules]
    added = [each.at_events[n] for each in frame.observables for n in np.flatnonzero(on_links)]
    rows = np.column_stack([frame.tails, frame.heads, *(values for values in added if values is not None)])
    _, firsts, merged = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    observables = tuple(
        each._replace(
            at_events=tuple(
                values[firsts] if is_link and values is not None else values
                for values, is_link in zip(each.at_events, on_links, strict=True)
            )
        )
        for each in frame.observables
    )
    offsets, heads = np.searchsorted(frame.tails[firsts], np.arange(frame.nodes + 1)), frame.heads[firsts]
    weights = np.bincount(merged.ravel(), frame.weights, len(firsts)).astype(np.float64)
    steady = replace(frame, offsets=offsets, heads=heads, weights=weights, observables=observables)
    return steady, merged.ravel()


def _by_stage(process: ScheduledProcess, number: int, frame: Process, merged: Integers) -> Iterator[Rule]:
    """A rule in each stage, on the merged `frame`."""
    rule, order = process.rules[number], np.argsort(process.link_stages, kind="stable")
    ends = np.searchsorted(process.link_stages[order], np.arange(1, len(process.durations)))
    for stage, links in enumerate(np.split(order, ends)):
        if rule.on_links:
            strength = np.bincount(merged[links], rule.strength[links], len(frame.heads))
            yield rule._replace(strength=strength.astype(np.float64))
            continue
        own = rule._replace(strength=rule.strength[stage % len(rule.strength)])
        if rule.lookup:
            steps = np.bincount(merged[links], rule.lookup.steps[links], len(frame.heads)).astype(np.int64)
            own = _counting(own, Lookup(rule.lookup.first[stage], rule.lookup.last[stage], steps), frame)
        yield own


def _counting(rule: Rule, lookup: Lookup, frame: Process) -> Rule:
    """With just the rates that its nodes can reach, and with no lookup if they all count their neighbours alike."""
    first, last, steps = lookup
    reach = np.bincount(frame.heads, steps, frame.nodes).astype(np.int64)
    if not np.ptp(first) + np.ptp(last) and np.array_equal(steps, frame.first_parallel == np.arange(len(steps))):
        return rule._replace(rates=rule.rates[first[0] : min(last[0], first[0] + reach.max()) + 1], lookup=None)
    kinds, own = np.unique(np.column_stack([first, last, reach]), axis=0, return_inverse=True)
    tables = [rule.rates[np.minimum(low + np.arange(most + 1), high)] for low, high, most in kinds]
    starts = np.cumsum([0, *map(len, tables)])[own.ravel()]
    return rule._replace(rates=np.concatenate(tables), lookup=Lookup(starts, starts + reach, steps))
