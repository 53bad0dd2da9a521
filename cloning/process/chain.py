"""A process as the engine's `Chain`: search for its phases, learn their guides, and keep the fastest."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cloning.chain import Course, FirstSize, Footprint, Preparation, Setup, Timing
from cloning.population.population import LONGEST_INTERVAL
from cloning.process.bounds import termwise_bounds
from cloning.process.guide.selection import Learner
from cloning.process.horizon import FEWEST_STEPS, fading_stages, regauging
from cloning.process.learnt import Learnt, LearntPhase, remembered
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.phases import find_phases
from cloning.process.process import RATE_BITS, Process
from cloning.process.scales import greatest_terms, mean_scales
from cloning.process.seeds import Seeds
from cloning.process.survey import survey
from cloning.process.tilting import tilted
from cloning.process.tunnelling import admixture
from cloning.runtime.primitives import Floats, Words
from cloning.settings import Settings
from cloning.statistics.phases import Standing, learnt_record, race
from cloning.statistics.sizing import plan_of

_FEWEST_EVENTS_IN_STEP = 8
_SPREAD_IN_STEP = 0.4  # the variance of the log weights that one step may add
_FIRST_WALKERS, _LAG_IN_CORRELATION_TIMES = 128, 2
_FAR_BELOW = 4  # of its rough errors; a phase so far under the floor gets no more than a short run
_SPARE_EVENTS = 4e6
_GENERATION_COST = 1.0  # of resampling, in events for each walker
_LEAST_BURN_IN = 1 / 8  # the walkers start from where learning left them
_DECISIVE_GAIN = 3.0  # of ln Z, by which a faster phase may outweigh the small chance of reaching it
_BYTES_PER_CHANNEL, _LEARNING_BYTES = 600, 1 << 27


class ProcessChain:
    """`names` are those of the observables, and `state_names` of the states, for what is said of phases."""

    has_passages = False
    step_cost = 2

    def __init__(self, process: Process, names: tuple[str, ...], state_names: tuple[str, ...]) -> None:
        self.process, self.unit = process.in_own_time()
        self._names, self._state_names = names, state_names
        self._at_events, self._per_time = greatest_terms(self.process)

    def footprint(self, settings: Settings) -> Footprint:
        channels = sum(np.count_nonzero(rule.strength) for rule in self.process.rules)
        return Footprint(self.process.words, len(self._names), _BYTES_PER_CHANNEL * int(channels) + _LEARNING_BYTES)

    def signature(self, tilt: Floats, tolerance: float) -> tuple[Any, ...]:
        numbers = (*(tilt * (self._at_events + self._per_time)), tolerance / self.unit)
        return "process", [f"{number + 0.0:.9e}" for number in numbers]

    def normaliser(self) -> None:
        return None

    def prepare(self, tilt: Floats, preparation: Preparation) -> Setup:
        learner, learnt = self._learn(tilt, preparation)
        rivals = [phase for phase in learnt.phases if phase.is_rival]
        setups = [self._setup(learner, phase, tilt, preparation) for phase in rivals]
        descriptions = [phase.description for phase in rivals]
        standing = race(setups, descriptions, self._names, preparation) if len(rivals) > 1 else Standing()
        winner, setup = rivals[standing.winner], setups[standing.winner]
        records = standing.records or [self._record(winner, chosen=True)]
        records = [*records, *(self._record(phase, chosen=False) for phase in learnt.phases if not phase.is_rival)]
        findings: dict[str, Any] = {"phases": records} if len(records) > 1 else {}
        if setup.guided:
            terms = [family.name for family in learner.ansatz(winner.kept).families]
            before, after = (variance * self.unit**2 for variance in winner.variances)
            findings["learnt"] = learnt_record(terms, winner.coefficients, before, after)
        floor, ceiling = termwise_bounds(learner.tilted)
        bounds = (min(max(floor, learnt.floor), ceiling) * self.unit, ceiling * self.unit)
        caveat = standing.caveat or standing.doubt
        if learnt.floor > winner.scgf + _FAR_BELOW * winner.error:
            remedy = "" if setup.guided else '; set guide = "auto"'
            caveat = (
                f"one configuration proves that the SCGF belongs to a phase that the walkers do not stay in{remedy}"
            )
        return replace(
            setup,
            loose_bounds=bounds,
            findings=findings,
            caveat=caveat,
            mean_caveat=standing.mean_caveat,
            admixture=self._admixture(learnt, records),
        )

    def prepare_horizon(self, tilt: Floats, start: Words | None, length: float, preparation: Preparation) -> Course:
        """`start` is a packed configuration, or None for the process's own start."""
        learner, learnt = self._learn(tilt, preparation, None if start is None else start[:, np.newaxis], home=True)
        (home, *others), duration = learnt.phases, length * self.unit
        setup, seeds = self._setup(learner, home, tilt, preparation), Seeds(learner.plain, preparation.name)
        steps = max(FEWEST_STEPS, math.ceil(length / setup.step - 1e-6))
        ansatz = learner.ansatz(home.kept)

        def placing(replica: int, key: np.uint64, walkers: np.ndarray) -> Words:
            return seeds.typical(key, walkers) if start is None else np.tile(start[:, np.newaxis], len(walkers))

        stages = fading_stages(ansatz, home, float(f"{duration:.13e}") / steps, steps, placing)
        caveat = None
        for other in others:
            if (other.scgf - home.scgf - other.error - home.error) * duration > _DECISIVE_GAIN:
                caveat = (
                    f"a phase that walkers from this start do not reach ({other.description}) grows faster, and may "
                    "decide so long a horizon; read this as a lower bound"
                )
        assert setup.timing
        reach, timing = self._reach(duration / steps), replace(setup.timing, step=length / steps)
        return Course(stages, reach, None, 0.0, regauging(ansatz, home.coefficients), caveat=caveat, timing=timing)

    def _learn(
        self, tilt: Floats, work: Preparation, start: Words | None = None, home: bool = False
    ) -> tuple[Learner, Learnt]:
        settings = work.settings
        tolerance = settings.tolerance / (1.0 if settings.relative else self.unit)
        is_tilted = self.process.survival or bool(np.any(tilt * (self._at_events + self._per_time)))
        guided = is_tilted and settings.guide == "auto"
        first = plan_of(FirstSize(_FIRST_WALKERS, _LAG_IN_CORRELATION_TIMES), settings, 0.0)
        first_round = first.walkers * first.replicas * (settings.steps or first.steps)
        learner = Learner(tilted(self.process, tilt), guided, tolerance, first_round, work)
        # The order of a threaded product's sums depends on the number of threads.
        with threadpool_limits(1):
            return learner, remembered(work, partial(find_phases, learner, self._state_names, start, home))

    def _setup(self, learner: Learner, phase: LearntPhase, tilt: Floats, preparation: Preparation) -> Setup:
        ansatz, time = learner.ansatz(phase.kept), phase.correlation_time
        by_spread = max(
            _SPREAD_IN_STEP / (phase.spread_rate + 1e-300), math.sqrt(_SPREAD_IN_STEP / (phase.variances[1] + 1e-300))
        )
        step = min(max(time, _FEWEST_EVENTS_IN_STEP / phase.pace), by_spread)
        mover = ProcessMover(
            ansatz.tilted,
            ansatz.tables(phase.coefficients),
            step,
            phase.scgf * step,
            from_pool(phase.pool),
            knows_scgf=True,
        )
        driven = float(np.abs(tilt * phase.means).sum()) + abs(phase.scgf)
        scales = np.append(driven or phase.pace, mean_scales(self.process)) * self.unit
        strength = float(np.abs(tilt) @ (self._at_events + self._per_time * max(time, step)))
        lag = max(2, math.ceil(_LAG_IN_CORRELATION_TIMES * time / step))
        # Taking up a walker costs less as 1 / interval, and the noise grows as spread rate × interval.
        move_cost = ansatz.rebuilding_cost / ansatz.cost
        interval = math.sqrt((move_cost + _GENERATION_COST) / phase.pace / (phase.spread_rate + 1e-300)) / step
        longest = max(1, round(min(interval, LONGEST_INTERVAL)))
        size = FirstSize(_FIRST_WALKERS, lag, move_cost, _SPARE_EVENTS, longest, _LEAST_BURN_IN, phase.run_in / step)
        return Setup(
            mover,
            guided=bool(phase.kept),
            reach=self._reach(step),
            # Rates are rounded, and so the weight that each event brings. The verdict counts this in units of 1e-13.
            log_scale=phase.pace * step * (1 + 2.0**-RATE_BITS / 1e-13 * min(1.0, strength + self.process.survival)),
            timing=Timing(step / self.unit, scales),
            unseen_loss=1.0 if self.process.survival else min(1.0, 3 * strength),
            first_size=size,
            survey=partial(survey, mover, self.unit, preparation),
        )

    def _admixture(self, learnt: Learnt, records: list[dict[str, Any]]) -> Floats:
        """Of the listed phases into the first. A race's growth rates are better than those from learning."""
        phases, total = {phase.description: phase for phase in learnt.phases}, np.zeros(1 + len(self._names))
        for record in records[1:]:
            gap = (records[0]["scgf"] - record["scgf"]) / self.unit
            total += admixture(self.process, phases[records[0]["description"]], phases[record["description"]], gap)
        return total * self.unit

    def _reach(self, step: float) -> Floats:
        return self._at_events + self._per_time * step

    def _record(self, phase: LearntPhase, chosen: bool) -> dict[str, Any]:
        return {
            "scgf": phase.scgf * self.unit,
            "error": phase.error * self.unit,
            "mean": {name: mean * self.unit for name, mean in zip(self._names, phase.means, strict=True)},
            "description": phase.description,
            "chosen": chosen,
        }
