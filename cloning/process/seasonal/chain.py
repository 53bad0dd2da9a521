"""A process with a timetable as a `ProcessChain`."""

from dataclasses import replace

import numpy as np

from cloning.process.chain import ProcessChain
from cloning.process.classes.sealing import Sealer
from cloning.process.classes.search import ClassSearch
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

    _explorer = SeasonalExplorer

    def __init__(
        self, process: Process, names: tuple[str, ...], state_names: tuple[str, ...], source: Words | None = None
    ) -> None:
        super().__init__(process, names, state_names)
        self._source = source

    def explorer(self, tilt: Floats, start: Words | None, work: Work, waits: bool = False) -> SeasonalExplorer:
        return SeasonalExplorer(self.process, self.unit, self._state_names, tilt, start, work, waits)

    def _doubt(self, is_settled: bool) -> str | None:
        return PLACED if self._source is not None else None if is_settled else UNSETTLED

    def _searched(self, tilt: Floats, work: Work) -> Arrays:
        """A class that is slower on average may be the faster in season. So all are raced that may be the fastest on
        average, or in either of the two most different stages, and none has a ceiling."""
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
