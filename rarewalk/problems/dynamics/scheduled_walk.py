"""A walk whose links or weights follow a schedule.

It runs on the component that it would if all the stages' links were there at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarewalk.errors import InputError
from rarewalk.networks.components import Component
from rarewalk.networks.network import Floats, Network
from rarewalk.problems.channels import as_read_by, columns_read
from rarewalk.problems.dynamics.walk import StoredDynamics
from rarewalk.problems.entropy import entropy_by_stage
from rarewalk.problems.increments import Scope
from rarewalk.problems.observables import Increments, Observable
from rarewalk.problems.passage import Passage, ScheduledPassage
from rarewalk.problems.question import Question
from rarewalk.problems.schedule import Schedule, stage_of_links, staged

LOST = -1
_NEAR_ONE = 0.01


class StagedJumps(NamedTuple):
    """A walk as both engines take it. A jump to the head `LOST` discards the walker.

    The first jumps are the links of the network, but for a passage's return links. `increments` has a row for each
    jump. `resting` has one for each node: what a unit of time there adds, or in discrete time a step with no link.
    """

    stages: NDArray[np.int64]
    tails: NDArray[np.int64]
    heads: NDArray[np.int64]
    weights: Floats
    increments: Floats
    resting: Floats


class ScheduledWalk(StoredDynamics):
    name = "scheduled_walk"
    guide_refusal = 'with a schedule, guide is "auto", but is {guide!r}'
    needs_sweeps = True
    durations: Floats

    def __init__(
        self,
        whole: Network,
        observables: dict[str, Observable],
        passage: Passage | None,
        schedule: Schedule | None,
        time: str,
        survival: bool,
    ) -> None:
        continuous = time == "continuous"
        if schedule:
            schedule.require_used(())
            whole = as_read_by(whole, observables, has_rates=continuous)
        whole, self.durations = staged(whole, schedule, continuous, columns_read(whole, observables))
        self._whole = whole
        for name, observable in observables.items():
            if observable.kind in ("degree", "log-degree") and not self._keeps_its_links():
                raise InputError(f"observable {name!r}: degrees change from stage to stage; give a node-value")
        question = ScheduledPassage.of(passage) if passage else Question()
        super().__init__(whole, observables, question, "standard", time, survival)
        self.title = f"scheduled {self.title}"

    @property
    def targets(self) -> NDArray[np.bool_]:
        return np.zeros(self.network.nodes, bool) if self.ends is None else self.network.sum_by_node(self.ends) > 0

    @property
    def moving_links(self) -> NDArray[np.int64]:
        """All but a passage's return links."""
        return np.arange(self.network.links) if self.ends is None else np.flatnonzero(~self.ends)

    def jumps(self) -> StagedJumps:
        network, whole, links = self.network, self._whole, self.moving_links
        places = np.full(whole.nodes, LOST)
        places[[whole.node(label) for label in network.labels]] = np.arange(network.nodes)
        tails = places[whole.tails]
        exits = np.flatnonzero(self.survival & (tails != LOST) & (places[whole.heads] == LOST) & ~self.targets[tails])

        def joined(values: Any, of_exits: Any) -> Any:
            return np.append(values[links], of_exits[exits])

        increments = np.zeros((len(links) + len(exits), len(self.names)))
        for column, name in enumerate(self.names):
            if not self.increments[name].per_time:
                increments[: len(links), column] = self.increments[name].by_link(network)[links]
        resting = np.array([self._resting(name) for name in self.names]).reshape(-1, network.nodes).T.copy()
        return StagedJumps(
            joined(stage_of_links(network), stage_of_links(whole)),
            joined(network.tails, tails),
            joined(network.heads, places[whole.heads]),
            joined(*(np.ones(each.links) if each.weights is None else each.weights for each in (network, whole))),
            increments,
            resting,
        )

    def checksum(self) -> str:
        return self._digest(super().checksum().encode(), [stage_of_links(self.network), self.durations])

    def start(self, start: object) -> tuple[int, str]:
        if self.question.is_single and start is not None:
            raise InputError("a passage with a schedule begins at its source, so its horizon takes no start")
        return super().start(start)

    def jump_values(self, name: str) -> Floats:
        return np.append(super().jump_values(name), self._resting(name))

    def typical_rate(self) -> float:
        return super().typical_rate() / len(self.durations)

    def _resting(self, name: str) -> Floats:
        """A step with no link counts as a step and as a visit, but is no jump."""
        observable, network = self.observables.get(name), self.network
        if self.units.continuous:
            return self.increments[name].values if self.increments[name].per_time else np.zeros(network.nodes)
        if observable is None:
            return np.where(self.targets, 0.0, 1.0)
        if observable.kind == "entropy-production":
            return np.zeros(network.nodes)
        found = Scope(network, self._whole, self._exits).evaluate(observable)
        is_visit = not found.on_links and observable.kind != "jumps"
        return np.where(self.targets, 0.0, found.values) if is_visit else np.zeros(network.nodes)

    def _entropy(self, component: Component, whole: Network) -> Increments:
        is_kept = np.ones(whole.nodes, bool) if component.kept is None else component.kept
        is_target, entropy = np.zeros(whole.nodes, bool), np.zeros(self.network.links)
        is_target[is_kept] = self.targets
        is_made = (is_kept & ~is_target)[whole.tails] & is_kept[whole.heads]
        is_open = None if self.units.continuous else is_kept[whole.heads] | is_target[whole.tails] | self.survival
        entropy[self.moving_links] = entropy_by_stage(whole, is_made, is_open)
        return Increments(entropy, on_links=True)

    def _shortfalls_of(self, whole: Network, may_be_lost: bool) -> None:
        """A steady walk would take what its probabilities lack of 1 as the chance of being lost."""
        if may_be_lost and whole.weights is not None:
            rows = np.unique(stage_of_links(whole) * whole.nodes + whole.tails, return_inverse=True)[1]
            totals = np.bincount(rows, whole.weights)
            if totals.max() <= 1 + _NEAR_ONE and totals.min() < 1 - 1e-6:
                raise InputError(
                    "with a schedule, weights that sum to less than 1 are not read as chances of being lost; add a "
                    "node that receives the lost walkers, or multiply all the weights by a large number"
                )

    def _keeps_its_links(self) -> bool:
        whole = self._whole
        pairs = np.cumsum(whole.starts_link) - 1
        present = np.unique(pairs * len(self.durations) + stage_of_links(whole))
        return bool(len(present) == (pairs[-1] + 1) * len(self.durations))
