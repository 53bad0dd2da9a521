"""A process with a timetable as a `ProcessChain`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cloning.chain import caveats
from cloning.learnt.chain import Class
from cloning.process.chain import ProcessChain
from cloning.process.classes.sealing import Sealer
from cloning.process.classes.search import ClassSearch, has_classes
from cloning.process.process import Process
from cloning.process.seasonal.explorer import SeasonalExplorer
from cloning.process.seasonal.laps import FAINT
from cloning.process.tilting import tilted
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words
from cloning.work import Work

UNSETTLED = (
    "some jumps cannot be undone, and under this schedule the run cannot settle which class of configurations grows "
    "fastest; read this as a lower bound, and ask for a horizon, or add a slow rule that undoes them"
)
PLACED = "some jumps cannot be undone, and it may matter which nodes start in each state; give start as counts"


class SeasonalChain(ProcessChain):
    """Long times start from the packed `source`, if that is given. It leaves a horizon to its `explorer`."""

    def __init__(
        self, process: Process, names: tuple[str, ...], state_names: tuple[str, ...], source: Words | None = None
    ) -> None:
        super().__init__(process, names, state_names)
        self._source = source

    def explorer(self, tilt: Floats, start: Words | None, work: Work, waits: bool = False) -> SeasonalExplorer:
        return SeasonalExplorer(self.process, self.unit, self._state_names, tilt, start, work, waits)

    def classes(self, tilt: Floats, work: Work) -> list[Class]:
        """A class that is slower on average may be the faster in season. So all are raced that may be the fastest on
        average, or in either of the two most different stages."""
        whole = [Class(math.inf, partial(self.explorer, tilt, self._source, work))]
        if not (found := self.finalists(tilt, work)):
            return whole
        sealer = work.alone(lambda: Sealer(tilted(self.process, tilt)))

        def explorer(number: int) -> SeasonalExplorer:
            member, part = found["members"][:, [number]], work.part(f"class-{number}")
            return SeasonalExplorer(sealer.sealed(member), self.unit, self._state_names, tilt, member[:, 0], part)

        placed = None if self._source is None else PLACED
        return [
            Class(math.inf, partial(explorer, number), caveats(placed or (None if is_settled else UNSETTLED)))
            for number, is_settled in enumerate(found["is_settled"])
        ]

    def finalists(self, tilt: Floats, work: Work) -> Arrays | None:
        """Collective. As those of `ClassSearch`. None if no class needs its exits shut."""
        if not has_classes(self.process):
            return None
        found = work.remembered("classes", lambda: work.map_alone(partial(self._searched, tilt), [work])[0])
        return found if len(found["is_settled"]) else None

    def _searched(self, tilt: Floats, work: Work) -> Arrays:
        process, searches = self.process, list[Arrays]()
        assert process.timetable
        factors = process.timetable.factors
        furthest = factors[np.abs(factors - 1).sum(axis=1).argmax()]
        extremes = [furthest, factors[np.abs(factors - furthest).sum(axis=1).argmax()]] * (len(factors) > 1)
        for own in (np.ones(len(furthest)), *extremes):
            rules = (
                rule._replace(rates=rule.rates * max(f, FAINT)) for rule, f in zip(process.rules, own, strict=True)
            )
            laid = tilted(replace(process, rules=tuple(rules)), tilt)
            searches.append(ClassSearch(laid, f"{work.name}-classes", work.budget).finalists())
            if not len(searches[0]["most"]):
                return searches[0]
        members, is_settled = (np.hstack([each[name] for each in searches]) for name in ("members", "is_settled"))
        distinct = np.sort(np.unique(Sealer(tilted(process, tilt)).classify(members).signatures, return_index=True)[1])
        return {"members": members[:, distinct], "is_settled": is_settled[distinct]}
