"""A process whose links or rates follow a schedule.

Its `tables` are those of a steady process that can do all that it can in any stage. They serve for its start, its
observables and its conditions. Its rates are in `staged_rules`.
"""

from copy import copy
from dataclasses import replace
from typing import Any, Self

from rarewalk.errors import InputError, blamed_on
from rarewalk.formulas import Formula
from rarewalk.memory import require_memory
from rarewalk.networks.network import Floats, Network
from rarewalk.problems.channels import as_read_by, columns_read
from rarewalk.problems.dynamics import Dynamics, refuse_with_schedule
from rarewalk.problems.dynamics.process import ProcessDynamics
from rarewalk.problems.observables import Observable
from rarewalk.problems.passage import Passage
from rarewalk.problems.process import Process
from rarewalk.problems.process_passage import ProcessPassage
from rarewalk.problems.rule_tables import ObservableTable, RuleTables
from rarewalk.problems.schedule import Schedule, stage_of_links, staged
from rarewalk.problems.staged_rules import by_stage, envelope, placeholder, staged_rule
from rarewalk.problems.tabulating import tabulate


class ScheduledProcess(ProcessDynamics):
    name, title = "scheduled_process", "scheduled process"
    durations: Floats

    def __init__(
        self, process: Process, observables: dict[str, Observable], passage: Passage | None, schedule: Schedule | None
    ) -> None:
        for name, observable in observables.items():
            if observable.kind == "entropy-production":
                refuse_with_schedule(f"observable {name!r}: a process's entropy production")
            if observable.kind == "pairs" and (not schedule or schedule.weight):
                raise InputError(f"observable {name!r}: pairs need links whose weights are the same in every stage")
        self._schedule = schedule
        super().__init__(process, observables, passage)
        self.has_profile = False

    def checksum(self) -> str:
        arrays: list[Any] = [stage_of_links(self.network), self.durations]
        arrays += [each for rule in self.staged_rules for each in (rule.strength, rule.rates, *(rule.lookup or ()))]
        return self._digest(f"{super().checksum()} {[rule.counting for rule in self.staged_rules]}".encode(), arrays)

    def answer_size(self) -> int:
        return len(self.durations) * (1 + len(self.names))

    def require_long_times(self, engine: str) -> None:
        """Both engines start from the very nodes that are given."""
        Dynamics.require_long_times(self, engine)

    def for_horizon(self, start: object, can_end: bool = False) -> Self:
        """The engines wait in a dead end as they do in an empty stage, so it needs no idle rules."""
        if isinstance(self.question, ProcessPassage) or start is None:
            return self
        found, changed = self._chosen_start(start), copy(self)
        changed.tables = self.tables._replace(start=found.counts, configuration=found.configuration)
        return changed

    def with_stages_as_rules(self) -> RuleTables:
        """With a node rule for each stage in which it differs. A last observable adds a firing's stage, or -1."""
        tables, stages = self.tables, stage_of_links(self.network)
        counting = sum(rule.counting is not None for rule in self.staged_rules)
        require_memory(24.0 * counting * len(self.durations) * len(stages), "listing the rules that count neighbours")
        parts = [(number, *part) for number, rule in enumerate(self.staged_rules) for part in by_stage(rule, stages)]
        observables = [
            each._replace(at_events=tuple(each.at_events[number] for number, *_ in parts))
            for each in tables.observables
        ]
        told = ObservableTable(tuple(when for *_, when in parts))
        return tables._replace(rules=tuple(rule for _, rule, _ in parts), observables=(*observables, told))

    def _tabulated(self, process: Process, observables: dict[str, Observable]) -> tuple[Network, RuleTables]:
        schedule, network, rules = self._schedule, process.network, process.rules
        of_links = {name: rule.rate for name, rule in rules.items() if len(rule.before) == 2}
        formulas = {name: rate for name, rate in of_links.items() if isinstance(rate, Formula)}
        if schedule:
            schedule.require_used(rule.rate for rule in rules.values())
            network = as_read_by(network, observables, has_rates=True, rates=formulas)
        network, self.durations = staged(network, schedule, True, columns_read(network, observables, formulas))
        bare = replace(process, network=network, rules={name: placeholder(rule) for name, rule in rules.items()})
        network, tables = tabulate(bare, observables)
        self.staged_rules = []
        for (name, rule), sites in zip(rules.items(), tables.rules, strict=True):
            with blamed_on(f"rule {name!r}"):
                found = staged_rule(rule, sites, tables.states, network, len(self.durations), schedule)
            self.staged_rules.append(found)
        # A link is there once for each stage, so in a sum over pairs each counts for its stage's share.
        weights = tables.weights * (self.durations / self.durations.sum())[stage_of_links(network)]
        return network, tables._replace(weights=weights, rules=tuple(map(envelope, self.staged_rules)))
