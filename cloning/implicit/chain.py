"""A walk on a never-stored network as the engine's `Chain`. A horizon's start is a walker."""

from typing import Any

import numpy as np

from cloning.chain import Footprint
from cloning.implicit.ensemble import Ensemble
from cloning.implicit.explorer import ImplicitExplorer
from cloning.implicit.guide import Guide
from cloning.implicit.mover import ImplicitWalk
from cloning.implicit.scouts import drawn_starts, scout
from cloning.implicit.training import relax
from cloning.learnt.chain import LearntChain
from cloning.runtime.primitives import Floats, Words, derive_key
from cloning.settings import Settings
from cloning.work import Work


class ImplicitChain(LearntChain):
    def __init__(self, walk: ImplicitWalk) -> None:
        self.walk, self.names = walk, walk.names

    @property
    def step_cost(self) -> int:
        """A step, or a jump, lists all the links of its state."""
        return 2 + self.walk.model.most_links // 12

    def footprint(self, settings: Settings) -> Footprint:
        return Footprint(self.walk.state_words, len(self.walk.observables))

    def signature(self, tilt: Floats, tolerance: float) -> tuple[Any, ...]:
        unit = self.walk.rate_unit or 1.0
        numbers = (*np.where(self.walk.integrated, tilt / unit, tilt), tolerance / unit)
        return "phases", [f"{number + 0.0:.11e}" for number in numbers]

    def normaliser(self) -> "tuple[ImplicitChain, Floats] | None":
        """The observables stay, untilted, since they set the lag."""
        return (self, np.zeros(len(self.walk.observables))) if self.walk.maximal_entropy else None

    def explorer(self, tilt: Floats, start: Words | None, work: Work) -> ImplicitExplorer:
        return ImplicitExplorer(self.walk, tilt, start, work)

    def warm_up(self) -> None:
        """Compile the kernels, by a little of each kind of work."""
        walk, tilt = self.walk, self.walk.tilt_by_column(np.full(len(self.walk.observables), 1e-30))
        finds = scout(walk, tilt, drawn_starts(walk, 1, derive_key()), "")
        relax(walk, Ensemble(finds, Guide.flat(tilt)), 32, False, "")
