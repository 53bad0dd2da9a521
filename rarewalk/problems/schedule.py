"""Stages that repeat for ever, and a network laid out for them: with a link for each stage in which it acts."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rarewalk.checks import is_several, require_finite, require_instance, require_whole
from rarewalk.errors import InputError, blamed_on, counted
from rarewalk.formulas import Formula
from rarewalk.networks.network import Floats, Network, NoLinks
from rarewalk.networks.windows import MOST_STAGES, STAGE

MIDDLE = "t"
MOST_STAGED_LINKS = 20_000_000


class Schedule:
    """Stages that repeat for ever: `Schedule([5, 2], {"beta": [0.6, 0.1]})`, or `Schedule(period=12, stages=12)`.

    `values` has a number for each stage, under a name that rates and `weight` may use in their formulas. There `t` is
    the middle of the stage. `weight` weighs the links anew in each stage, as `Network.with_weights` does.
    In discrete time, `durations` are whole steps.
    """

    def __init__(
        self,
        durations: Sequence[float] | None = None,
        values: Mapping[str, Sequence[float]] | None = None,
        *,
        period: float | None = None,
        stages: int | None = None,
        weight: str | Formula | None = None,
    ) -> None:
        if durations is None and period is not None and stages is not None:
            stages = require_whole("stages", stages, least=1, most=MOST_STAGES)
            self.durations = np.full(stages, require_finite("period", period) / stages)
        elif durations is not None and period is None and stages is None:
            self.durations = _numbers("durations", durations)
        else:
            raise InputError("a schedule needs either durations, or period and stages")
        require_whole("the number of stages", len(self.durations), least=1, most=MOST_STAGES)
        if self.durations.min() <= 0 or not math.isfinite(sum(self.durations.tolist())):
            raise InputError(f"a stage must last a positive, finite time, but one lasts {self.durations.min():g}")
        require_instance("values", values, Mapping | None, 'a mapping such as {"beta": [0.6, 0.1]}')
        self.values = {name: _numbers(name, numbers) for name, numbers in (values or {}).items()}
        for name, numbers in self.values.items():
            if not str(name).isidentifier() or name in (MIDDLE, "pi", "and", "or", "not"):
                raise InputError(f"{name!r} cannot name a value of the schedule; t is the middle of the stage")
            if len(numbers) != len(self.durations):
                stages_in_words = counted(len(self.durations), "stage")
                raise InputError(f"{name} has {counted(len(numbers), 'value')}, and the schedule has {stages_in_words}")
        self.weight = weight if weight is None or isinstance(weight, Formula) else Formula(weight)

    def __repr__(self) -> str:
        return f"Schedule({counted(len(self.durations), 'stage')}, period {self.durations.sum():g})"

    def varies(self, formula: Formula) -> bool:
        """Whether a formula names what changes from stage to stage."""
        return any(name in self.values or name == MIDDLE for name in formula.names)

    def by_stage(self, formula: Formula) -> Iterator[Formula]:
        values = {MIDDLE: np.cumsum(self.durations) - self.durations / 2, **self.values}
        named = [name for name in formula.names if name in values]
        for name in (name for name in named if name in formula.parameters):
            raise InputError(f"{name!r} is both a parameter and a value of the schedule; rename the parameter")
        for stage in range(len(self.durations)):
            yield Formula(formula.text, formula.parameters | {name: values[name][stage] for name in named})

    def require_used(self, rates: Iterable[object]) -> None:
        named = {name for each in (self.weight, *rates) if isinstance(each, Formula) for name in each.names}
        for name in (name for name in self.values if name not in named):
            raise InputError(f"no rate or weight names {name!r}, of the schedule; use it, or leave it out")


def _numbers(name: str, given: object) -> Floats:
    if not is_several(given) or isinstance(given, Mapping | set | frozenset):
        raise InputError(f"{name} must list a number for each stage, but is {given!r}")
    return np.array([require_finite(f"each of {name}", each) for each in given])


def staged(network: Network, schedule: Schedule | None, continuous: bool, read: list[str]) -> tuple[Network, Floats]:
    """The network with the column `STAGE`, and the durations. In discrete time, each step is a stage.

    `read` names the link columns whose values matter.
    """
    if network.windows:
        if schedule:
            raise InputError("timed contacts make a schedule of their own; leave out either the schedule or time")
        return _merged(network, read), np.full(network.windows.number, network.windows.length if continuous else 1.0)
    assert schedule
    durations = schedule.durations
    repeats = np.ones(len(durations)) if continuous else whole_steps(durations)
    if repeats.sum() > MOST_STAGES or repeats.sum() * network.links > MOST_STAGED_LINKS:
        raise InputError(
            f"the period has {repeats.sum():.3g} {'stages' if continuous else 'steps'}, each with {network.links:,} "
            f"links; the limits are {MOST_STAGES:,} of them, and {MOST_STAGED_LINKS:,} links in all"
        )
    stages = _weighed(network, schedule) if schedule.weight else [network] * len(durations)
    joined = _joined([each for each, count in zip(stages, repeats, strict=True) for _ in range(int(count))])
    return joined, durations if continuous else np.ones(int(repeats.sum()))


def whole_steps(durations: Floats) -> Floats:
    steps = np.rint(durations)
    if len(broken := durations[np.abs(durations - steps) > 1e-9 * steps]):
        raise InputError(f"in discrete time a stage lasts whole steps, but one lasts {broken[0]:g}")
    return steps


def stage_of_links(network: Network) -> NDArray[np.int64]:
    return network.link_columns[STAGE].astype(np.int64)


def networks_by_stage(network: Network, count: int) -> Iterator[tuple[NDArray[np.int64], Network]]:
    """The links of each stage, and the network that they make."""
    stages, tails, nodes = stage_of_links(network), network.tails, np.arange(network.nodes + 1)
    order = np.argsort(stages, kind="stable")
    for links in np.split(order, np.searchsorted(stages[order], np.arange(1, count))):
        yield links, _of_links(network, links, np.searchsorted(tails[links], nodes))


def _of_links(network: Network, links: NDArray[np.int64], offsets: NDArray[np.int64]) -> Network:
    return replace(
        network,
        offsets=offsets,
        heads=network.heads[links],
        weights=None if network.weights is None else network.weights[links],
        link_columns={name: values[links] for name, values in network.link_columns.items()},
    )


def _weighed(network: Network, schedule: Schedule) -> list[Network]:
    assert schedule.weight
    stages = []
    for number, formula in enumerate(schedule.by_stage(schedule.weight), 1):
        with blamed_on(f"in stage {number}"):
            try:
                stages.append(network.with_weights(formula))
            except NoLinks:
                stages.append(network.with_links(np.zeros(network.links, bool)))
    if not any(stage.links for stage in stages):
        raise InputError(f"the weight {schedule.weight.text!r} is zero on every link in every stage")
    return stages


def _joined(stages: list[Network]) -> Network:
    fullest = max(stages, key=lambda stage: stage.links)
    tails = np.concatenate([stage.tails for stage in stages])
    columns = {name: np.concatenate([stage.link_columns[name] for stage in stages]) for name in fullest.link_columns}
    unsorted = replace(
        fullest,
        heads=np.concatenate([stage.heads for stage in stages]),
        weights=np.concatenate([np.ones(each.links) if each.weights is None else each.weights for each in stages]),
        link_columns=columns | {STAGE: np.repeat(np.arange(len(stages), dtype=float), [each.links for each in stages])},
        directed=any(stage.directed for stage in stages),
        merged_rows=None,
    )
    order = np.lexsort((unsorted.heads, tails))
    return _of_links(unsorted, order, np.searchsorted(tails[order], np.arange(fullest.nodes + 1)))


def _merged(network: Network, read: list[str]) -> Network:
    """The rows of one pair in one window become one link, unless they differ in a column that is read."""
    keys: list[np.ndarray] = [*(network.link_columns[name] for name in (*read, STAGE)), network.heads, network.tails]
    order, is_first = np.lexsort(keys), np.arange(network.links) == 0
    for key in keys:
        is_first[1:] |= np.diff(key[order]) != 0
    kept = order[is_first]
    merged = _of_links(network, kept, np.searchsorted(network.tails[kept], np.arange(network.nodes + 1)))
    weights = None if network.weights is None else np.add.reduceat(network.weights[order], np.flatnonzero(is_first))
    return replace(merged, weights=weights)
