"""A schedule of one stage, or a list of contacts in one window, is a steady problem and is laid out as one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rarewalk.errors import InputError
from rarewalk.formulas import Formula
from rarewalk.networks.network import Network
from rarewalk.networks.windows import STAGE
from rarewalk.problems.channels import columns_read
from rarewalk.problems.observables import Observable
from rarewalk.problems.process import Process
from rarewalk.problems.schedule import Schedule, staged, whole_steps


def without_single_stage(
    given: Any, observables: Mapping[str, Observable], schedule: Schedule | None
) -> tuple[Any, Schedule | None]:
    """`given` is a walk or a process. Both are returned as they are, unless there is just one stage."""
    network, rules = given.network, given.rules if isinstance(given, Process) else {}
    formulas = {name: rule.rate for name, rule in rules.items() if isinstance(rule.rate, Formula)}
    if windows := isinstance(network, Network) and network.windows:
        if schedule or windows.number > 1:
            return given, schedule
        on_links = {name: rate for name, rate in formulas.items() if len(rules[name].before) == 2}
        merged, _ = staged(network, None, True, columns_read(network, observables, on_links))
        columns = {name: values for name, values in merged.link_columns.items() if name != STAGE}
        return replace(given, network=replace(merged, link_columns=columns, windows=None)), None
    if not schedule or len(schedule.durations) > 1:
        return given, schedule
    schedule.require_used(formulas.values())
    if not rules and given.time == "discrete":
        whole_steps(schedule.durations)
    if schedule.weight:
        if not isinstance(network, Network):
            raise InputError("a schedule's weight needs a stored network")
        given = replace(given, network=network.with_weights(next(schedule.by_stage(schedule.weight))))
    settled = {name: replace(rules[name], rate=next(schedule.by_stage(rate))) for name, rate in formulas.items()}
    return replace(given, rules={**rules, **settled}) if settled else given, None
