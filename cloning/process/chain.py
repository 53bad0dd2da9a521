"""A process as the engine's `Chain`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cloning.chain import Footprint, Setup, caveats
from cloning.learnt.chain import Class, LearntChain
from cloning.process.classes.sealing import Sealer
from cloning.process.classes.search import ClassSearch, has_classes
from cloning.process.entropy import changed_end
from cloning.process.explorer import ProcessExplorer
from cloning.process.process import Process
from cloning.process.scales import greatest_terms
from cloning.process.tilting import tilted
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words
from cloning.settings import Settings
from cloning.work import Work

_BYTES_PER_CHANNEL, _BYTES_PER_DEPENDENCE, _LEARNING_BYTES = 600, 40, 1 << 27
_TOO_MANY_CLASSES = (
    "some jumps cannot be undone, and the search could not settle which of the many classes of configurations grows "
    "fastest; read this as a lower bound, and ask for a horizon, or add a slow rule that undoes them"
)


class ProcessChain(LearntChain):
    """`state_names` are for what is said of phases. A horizon's start is a packed configuration."""

    step_cost, _explorer = 2, ProcessExplorer
    _source: Words | None = None

    def __init__(self, process: Process, names: tuple[str, ...], state_names: tuple[str, ...]) -> None:
        self.process, self.unit = process.in_own_time()
        self.names, self._state_names = names, state_names

    def footprint(self, settings: Settings) -> Footprint:
        channels = sum(np.count_nonzero(rule.strength) for rule in self.process.rules)
        tables = _BYTES_PER_CHANNEL * int(channels) + _LEARNING_BYTES
        for rule in self.process.rules:
            # With a tilt of entropy, a link's rate depends on every neighbour of the end that changes.
            if rule.on_links and (end := changed_end(self.process, rule)) is not None:
                nodes = (self.process.tails, self.process.heads)[end][rule.strength > 0]
                tables += _BYTES_PER_DEPENDENCE * int(np.diff(self.process.neighbourhood.pattern.indptr)[nodes].sum())
        return Footprint(self.process.words, len(self.names), tables)

    def signature(self, tilt: Floats, tolerance: float) -> tuple[Any, ...]:
        numbers = (*(tilt * np.add(*greatest_terms(self.process))), tolerance / self.unit)
        return "process", [f"{number + 0.0:.9e}" for number in numbers]

    def normaliser(self) -> None:
        return None

    def explorer(self, tilt: Floats, start: Words | None, work: Work) -> ProcessExplorer:
        return ProcessExplorer(self.process, self.unit, self._state_names, tilt, start, work)

    def prepare(self, tilt: Floats, work: Work) -> Setup:
        if self.process.survival and not tilt.any():
            from cloning.process import lifetime  # It needs the passages, which are slow to import.

            if least := lifetime.least_seen(self.process, self.unit, work):
                settings = replace(work.settings, tolerance=least, relative=False)
                for_means = super().prepare(tilt, replace(work.part("means"), settings=settings))
                if setup := lifetime.with_tiny_decay(for_means, self.process, self.unit, least, work):
                    return setup
        return super().prepare(tilt, work)

    def classes(self, tilt: Floats, work: Work) -> list[Class]:
        if not (found := self.finalists(tilt, work)):
            return [Class(math.inf, partial(self.explorer, tilt, self._source, work))]
        sealer = work.alone(lambda: Sealer(tilted(self.process, tilt)))

        def explorer(number: int) -> ProcessExplorer:
            member, part = found["members"][:, [number]], work.part(f"class-{number}")
            return self._explorer(sealer.sealed(member), self.unit, self._state_names, tilt, member[:, 0], part)

        ceilings = found.get("most", np.full(len(found["is_settled"]), math.inf)).tolist()
        return [
            Class(most * self.unit, partial(explorer, number), caveats(self._doubt(is_settled)))
            for number, (most, is_settled) in enumerate(zip(ceilings, found["is_settled"], strict=True))
        ]

    def finalists(self, tilt: Floats, work: Work) -> Arrays | None:
        """Collective. As those of `ClassSearch`. None if no class needs its exits shut."""
        if not has_classes(self.process):
            return None
        found = work.remembered("classes", lambda: work.map_alone(partial(self._searched, tilt), [work])[0])
        return found if len(found["is_settled"]) else None

    def _searched(self, tilt: Floats, work: Work) -> Arrays:
        return ClassSearch(tilted(self.process, tilt), f"{work.name}-classes", work.budget).finalists()

    def _doubt(self, is_settled: bool) -> str | None:
        return None if is_settled else _TOO_MANY_CLASSES
