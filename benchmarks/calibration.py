"""How often cloning's intervals hold the exact value.

python -m benchmarks.calibration [--seeds N] [--published FOLDER] runs chosen problems, in hard settings too.
python -m benchmarks.calibration --random N [--first K] runs random ones at default settings.
python -m benchmarks.calibration --barriers N [--first K] runs random processes with classes, transitions and cascades.
python -m benchmarks.calibration --large N [--first K] runs random processes on hundreds or thousands of nodes.
Under mpirun, ranks share the work.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any, NamedTuple

from tqdm import tqdm

import rarewalk as rw
from benchmarks.calibration_cases import Case, lifelike_cases, made_cases, never_stored_cases
from benchmarks.common import print_table
from benchmarks.networks import add_published_option
from benchmarks.random_barriers import Known, random_barrier
from benchmarks.random_large import random_large
from benchmarks.random_problems import KINDS
from cloning.runtime.ranks import Ranks

MODES: dict[str, dict[str, Any]] = {
    "guided": {},
    "plain": {"guide": "none", "tolerance": 1e-2},
    "guided, starved": {"sweeps": 12, "walkers": 64, "steps": 400, "replicas": 4},
    "plain, starved": {"guide": "none", "walkers": 100, "steps": 400, "replicas": 4},
}


class Trial(NamedTuple):
    """Each miss is the distance of the exact value from an interval's centre, in half-widths."""

    family: str
    name: str
    strength: str
    mode: str
    walker_steps: int
    reliable: bool
    width: float
    scgf: list[float]
    sampler: list[float]
    means: list[float]
    variances: list[float]


def miss(interval: Sequence[float], truth: float) -> float:
    slack = 1e-11 * max(1.0, abs(truth))  # the exact solver's own rounding
    return abs((interval[0] + interval[1]) / 2 - truth) / ((interval[1] - interval[0]) / 2 + slack)


def trials(case: Case, seeds: range, modes: Sequence[str] = tuple(MODES)) -> Iterator[Trial]:
    budget = 2 * 10**8 if case.problem.is_stored else 2 * 10**7  # a small one, to keep the study short
    for strength, tilt in (("weak", case.weak), ("strong", case.strong)):
        exact = rw.solve(case.problem, tilt)
        assert exact.verdict == "reliable", (case.name, exact.reason)
        for mode in modes:
            for seed in seeds:
                # Without sweeps a small model is not stored, and so tries the mover that large ones get.
                settings = MODES[mode] | ({} if case.problem.is_stored else {"sweeps": 0})
                estimate = rw.clone(case.problem, tilt, seed=seed, fluxes=False, budget=budget, **settings)
                yield judged((case.family, case.name, strength, mode), estimate, exact)


def default_trials(kind: str, numbers: range) -> Iterator[Trial]:
    """Each random problem once, with its number for a seed, and no other setting."""
    for number in numbers:
        problem, tilt = KINDS[kind](number)
        if (exact := rw.solve(problem, tilt)).verdict == "reliable":
            yield judged((kind, f"{kind} {number}", "random", "default"), rw.clone(problem, tilt, seed=number), exact)


def known_trials(draw: Callable[[int], Known], numbers: range) -> Iterator[Trial]:
    """Likewise."""
    for number in numbers:
        known = draw(number)
        ask: Any = partial(rw.clone_horizon, duration=known.duration) if known.duration else rw.clone
        answer = ask(known.problem, known.tilt, seed=number, **known.settings)
        group = known.family, str(number), "random", "default"
        if answer.verdict != "reliable":
            yield Trial(*group, answer.walker_steps, False, 0.0, [], [], [], [])
            continue
        low, high = answer.interval
        means = [miss(answer.mean_interval[name], mean) for name, mean in known.mean.items()]
        yield Trial(*group, answer.walker_steps, True, high - low, [miss((low, high), known.scgf)], [], means, [])


def judged(group: tuple[str, str, str, str], estimate: rw.Estimate, exact: rw.Solution) -> Trial:
    if estimate.verdict != "reliable":
        return Trial(*group, estimate.walker_steps, False, 0.0, [], [], [], [])
    variances = [(row[name], name) for name, row in estimate.covariance_interval.items() if name in row]
    return Trial(
        *group,
        estimate.walker_steps,
        True,
        estimate.interval[1] - estimate.interval[0],
        [miss(estimate.interval, exact.scgf)],
        [miss(estimate.diagnostics["sampler_interval"], exact.scgf)],
        [miss(interval, exact.mean[name]) for name, interval in estimate.mean_interval.items()],
        [miss(interval, exact.covariance[name][name]) for interval, name in variances],
    )


def summary(label: str, group: Sequence[Trial]) -> list[str]:
    kept = [trial for trial in group if trial.reliable]

    def share(fields: Sequence[str], within: Callable[[float], bool]) -> str:
        misses = [value for trial in kept for field in fields for value in getattr(trial, field)]
        return f"{sum(map(within, misses)) / len(misses):.1%}" if misses else "-"

    held = [share([field], lambda value: value <= 1) for field in ("scgf", "sampler", "means", "variances")]
    width = f"{median(trial.width for trial in kept):.0e}" if kept else "-"
    far = share(["scgf", "means"], lambda value: value > 2)
    worst = max((value for trial in kept for value in trial.scgf + trial.sampler + trial.means), default=0)
    flagged, work = f"{1 - len(kept) / len(group):.1%}", f"{sum(trial.walker_steps for trial in group):.2e}"
    return [label, str(len(group)), flagged, *held, far, f"{worst:.1f}", width, work]


def report(done: Sequence[Trial], *keys: Sequence[str]) -> None:
    rows = [summary("all", done)]
    for fields in keys:
        labels = [", ".join(getattr(trial, field) for field in fields) for trial in done]
        for label in dict.fromkeys(labels):
            rows.append(summary(label, [trial for trial, own in zip(done, labels, strict=True) if own == label]))
    header = ["Group", "Runs", "Flagged", "SCGF held", "Before bounds", "Means held", "Variances held"]
    print_table([*header, "Off by over twice", "Worst miss", "Median SCGF width", "Walker-steps"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="for each chosen problem")
    add_published_option(parser)
    parser.add_argument("--by-case", action="store_true", help="a row for each case, tilt and mode")
    parser.add_argument("--random", type=int, metavar="N", help="N random problems of each kind, at default settings")
    parser.add_argument("--barriers", type=int, metavar="N", help="N random processes with barriers, likewise")
    parser.add_argument("--large", type=int, metavar="N", help="N random processes on up to 4,000 nodes")
    parser.add_argument("--first", type=int, default=1, help="the number of the first random problem")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), help="of random problems")
    arguments = parser.parse_args()
    from mpi4py import MPI

    ranks = Ranks(MPI.COMM_WORLD)
    if count := arguments.barriers or arguments.large:
        draw = random_barrier if arguments.barriers else random_large
        mine = known_trials(draw, range(arguments.first + ranks.rank, arguments.first + count, ranks.size))
        groups = [["family"]]
    elif arguments.random:
        numbers = range(arguments.first + ranks.rank, arguments.first + arguments.random, ranks.size)
        mine = (trial for kind in arguments.kinds for trial in default_trials(kind, numbers))
        groups = [["family"]]
    else:
        cases = [*made_cases(), *never_stored_cases(), *lifelike_cases(arguments.published)]
        seeds = range(1 + ranks.rank, 1 + arguments.seeds, ranks.size)
        mine = (trial for case in cases for trial in trials(case, seeds))
        groups = [["mode"], ["strength"], ["family"]]
    done = [trial for part in ranks.gather(list(tqdm(mine, disable=ranks.rank > 0))) for trial in part]
    if ranks.rank == 0:
        report(done, *groups, *[["name", "strength", "mode"]] * arguments.by_case)


if __name__ == "__main__":
    main()
