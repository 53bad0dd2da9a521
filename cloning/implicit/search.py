"""A never-stored walk's part in the search for phases.

Its seeds are the model's own starts and the most varied of what the scouts find. All of them settle side by side, in
rounds of doubling length, and the fastest few are then trained.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cloning.implicit.chart import ChartedGuide
from cloning.implicit.ensemble import Ensemble
from cloning.implicit.guide import Guide
from cloning.implicit.mover import ImplicitMover, ImplicitWalk
from cloning.implicit.patterns import widths_of
from cloning.implicit.scouts import drawn_starts, scout
from cloning.implicit.training import relax, train, try_out
from cloning.learnt.chart import steady
from cloning.learnt.chart.survey import surveyed
from cloning.learnt.explorer import Candidate, Phase
from cloning.runtime.primitives import Floats, Words, derive_key
from cloning.runtime.ranks import Ranks
from cloning.work import Work

_STARTS, _MOST_FINDS, _MOST_TRAINED = 128, 10, 4
_FIRST_STEPS, _SETTLED_STEPS = 128, 1024
_SEARCH_SHARE = 2.0**-13  # a round's steps, all populations together, as a share of the budget
_GAP_SHARE = 1 / 8  # a slower phase need be known no better than this share of its gap
_MOST_MERGED = 1024
_CLEARLY, _STEADIER = 4.0, 2.0  # in standard errors, and as a ratio of them


@dataclass(eq=False)
class Growing(Candidate):
    """Under a poor guide growth reads low by an unknown amount, so none is ruled out before the race."""

    ensemble: Ensemble


class ImplicitSearch:
    """The first half of an `Explorer`. `start` is a walker, or None for the model's own starts."""

    def __init__(self, walk: ImplicitWalk, tilt: Floats, start: Words | None, work: Work) -> None:
        self.walk, self.work, self.tilt, self._steps = walk, work, walk.tilt_by_column(tilt), _FIRST_STEPS
        self.is_tilted = walk.maximal_entropy or bool(np.any(self.tilt))
        self.is_guided = self.is_tilted and work.settings.guide == "auto"
        key = derive_key(work.name, "starts")
        own_starts = drawn_starts(walk, _STARTS, key)
        self.starts = own_starts if start is None else start[:, np.newaxis].copy()
        self.state_words, self._finds = walk.model.words, self.starts[:, :0]
        self.widths = widths_of(own_starts[: self.state_words])

    def seeds(self, found: list[Growing]) -> Iterator[list[Growing]]:
        guide = Guide.flat(self.tilt, own=self.is_guided and self.walk.model.guide != 0)
        walk, name = self.walk, self.work.name
        self._finds = finds = self.work.alone(
            lambda: _most_varied(walk, guide, scout(walk, self.tilt, self.starts, name))
        )
        pools = [self.starts, *(find[:, np.newaxis].copy() for find in finds.T)]
        yield [Growing(Ensemble(pool, guide), is_learnt=not self.is_guided) for pool in pools]

    def settle(self, found: list[Growing], chosen: list[Growing]) -> None:
        steps, work, before = self._steps, self.work, [candidate.ensemble for candidate in found]
        is_over = len(found) == 1 or (steps > _SETTLED_STEPS and steps * len(found) > _SEARCH_SHARE * work.budget)

        def relaxed(number: int) -> Ensemble:
            name = f"{work.name}-relax-{steps}-{number}"
            return relax(self.walk, before[number], steps, self.is_guided, name).succeeding(before[number])

        work.pause(min(steps / _SETTLED_STEPS, 1.0))
        after = before if is_over else work.map_alone(relaxed, range(len(found)))
        is_settled = is_over or (steps >= _SETTLED_STEPS and all(map(Ensemble.resembles, after, before)))
        for candidate, ensemble in zip(found, after, strict=True):
            candidate.ensemble, candidate.is_settled = ensemble, is_settled
        self._steps *= 2

    def learn(self, found: list[Growing], chosen: list[Growing]) -> None:
        found[1:] = sorted(found[1:], key=lambda candidate: -candidate.ensemble.growth)[: _MOST_TRAINED - 1]
        settings, fastest = self.work.settings, max(candidate.ensemble.growth for candidate in found)

        def trained(number: int, ranks: Ranks) -> Ensemble:
            before = found[number].ensemble
            goal = settings.tolerance * (abs(before.growth) + before.error + 1e-300 if settings.relative else 1.0)
            goal = max(goal, _GAP_SHARE * (fastest - before.growth))
            return train(self.walk, before, goal, self.work.part(number, ranks)).succeeding(before)

        for candidate, ensemble in zip(found, self.work.map(trained, range(len(found))), strict=True):
            candidate.ensemble, candidate.is_learnt = ensemble, True

    def survey(self, attempt: int, known: list[Phase]) -> list[Phase]:
        """Only to join phases, since the bits of a model need not mean anything."""
        walk, work = self.walk, self.work.part(f"chart-{attempt}")
        if not (known and self.is_guided) or walk.maximal_entropy or attempt >= len(steady.STEPS) - 1:
            return []
        plain, outposts = Guide.flat(self.tilt, own=walk.model.guide != 0), known[0].outposts
        seeds = np.hstack([self.starts, outposts, *(phase.pool[:, :_STARTS] for phase in known)])

        def fitted(_: object) -> tuple[Guide, list[Words], Words]:
            flat = ChartedGuide.flat(walk, plain, widths_of(walk.split(seeds)[0]))
            random = np.random.default_rng(int(derive_key(work.name)))
            best = steady.fit(flat, lambda same: same, surveyed(flat, seeds, random), steady.STEPS[attempt + 1], random)
            return replace(best.guide.whole), best.pools(outposts, random), best.undervalued

        ((guide, (typical, farther), undervalued),) = work.map_alone(fitted, [0])
        tried, is_bearable = try_out(walk, Ensemble(typical, guide), work)
        phase = self.summary(Growing(replace(tried, merged=farther)))
        details = phase.details | {
            "outposts": np.hstack([outposts, undervalued]),
            "unguided_variance": known[0].details["unguided_variance"],
        }
        return [replace(phase, details=details, may_win=is_bearable)]

    def absorbs(self, earlier: Growing, later: Growing) -> bool:
        """The earlier one's walkers and guide stay, unless the later is clearly faster or steadier."""
        stays, joins = earlier.ensemble, later.ensemble
        if not (stays.resembles(joins) or stays.covers(joins) or joins.covers(stays)):
            return False
        lead, noise = joins.growth - stays.growth, _CLEARLY * np.hypot(joins.error, stays.error)
        if lead > noise or (lead > -noise and _STEADIER * joins.error < stays.error):
            stays, joins = joins, stays
        merged = np.hstack([pool for pool in (stays.merged, joins.pool, joins.merged) if pool.size])
        earlier.ensemble = replace(stays, merged=merged[:, :: -(-merged.shape[1] // _MOST_MERGED)].copy())
        return True

    def summary(self, candidate: Growing) -> Phase:
        own = candidate.ensemble
        means = np.empty(0)
        if len(own.marks):  # the last is the rate of jumps
            means = own.marks[self.walk.observables] * np.where(self.walk.integrated, 1.0, own.marks[-1])
        details = own.as_arrays() | {"outposts": self._finds}
        return Phase(own.description(self.walk.column_names), own.growth, 3 * own.error, means.tolist(), details)


def _most_varied(walk: ImplicitWalk, guide: Guide, finds: Words) -> Words:
    """The find with the greatest local rate, and then always the one that is least like those chosen."""
    flat = Guide.flat(guide.tilt)
    probe = ImplicitMover(walk, finds, flat).probe(finds, derive_key())
    rates = np.array([probe.local_rate, probe.jump_rate]) / (walk.rate_unit or 1.0)
    marks = np.vstack([flat.features(*walk.split(finds)), rates]).astype(np.float32)
    marks /= np.maximum(np.ptp(marks, axis=1), 1e-6 * np.abs(marks).max(axis=1) + 1e-12)[:, np.newaxis]
    chosen, distance = [int(np.argmax(marks[-2]))], np.full(finds.shape[1], np.inf)
    while len(chosen) < _MOST_FINDS:
        distance = np.minimum(distance, np.linalg.norm(marks - marks[:, chosen[-1:]], axis=0))
        if distance.max() < 1e-3:
            break
        chosen.append(int(np.argmax(distance)))
    return finds[:, chosen]
