"""The Heisenberg torus by `pygfmc`, under a neighbour guide. It needs nothing from rarewalk.

PYTHON benchmarks/pygfmc_peer.py SIDE BETA WALKERS STEP DURATION prints the seconds and events of a run after compiling
and burn-in, and for each look-back the energy with its 95% half-width. `pygfmc` is no dependency, so PYTHON is that of
an environment that has it.
"""

import json
import os
import sys
import time
from typing import Any

import numpy as np

BLOCKS, STUDENT = 20, 2.09
STRETCH = 20.0  # the time that one call covers
LOOK_BACKS = (0.8, 1.6, 3.2, 6.4)  # the times over which the population's weights are carried, to remove its bias


def measure(side: int, beta: float, walkers: int, step: float, duration: float) -> dict[str, Any]:
    import jax
    from pygfmc import evaluate_observables, run
    from pygfmc.hamiltonian import SpinHalf
    from pygfmc.walkers import prepare_walkers_sz
    from pygfmc.wavefunction import JastrowSpinHalf

    sites = np.arange(side**2).reshape(side, side)
    edges = np.vstack([np.column_stack([sites.ravel(), np.roll(sites, 1, axis).ravel()]) for axis in (0, 1)])
    model = SpinHalf.create(edges, J_x=-1.0, J_y=-1.0, J_z=1.0)
    guide, carried = JastrowSpinHalf(model.N, model.edges, beta=beta), [round(back / step) for back in LOOK_BACKS]
    population = prepare_walkers_sz(walkers, model.N, jax.random.PRNGKey(0), sz=0)
    given = (round(STRETCH / step), model, step, guide, carried[:1])
    population, _, _, stats, _ = run(population, *given, rng_key=jax.random.PRNGKey(1), warmup_steps=1, verbosity=0)
    stretches = []
    for _ in range(1 + round(duration / STRETCH)):
        began = time.perf_counter()
        onward = {"rng_key": stats["parameters/rng_key_next"], "avg_log_weight": stats["avg_log_weight"]}
        population, _, _, stats, raw = run(population, *given, **onward, verbosity=0)
        events = float(np.mean(stats["hops_per_step_mean"])) * walkers * given[0]
        stretches.append((time.perf_counter() - began, events, raw))
    seconds, counts, raws = zip(*stretches[1:], strict=True)  # the first continuation may still compile
    series = {name: np.concatenate([raw[name] for raw in raws]) for name in ("energy", "log_weights")}
    energy, _, error, _ = evaluate_observables(series, carried, n_blocks=BLOCKS)
    estimates = [
        (back, float(energy[p]), STUDENT * float(error[p])) for back, p in zip(LOOK_BACKS, carried, strict=True)
    ]
    return {"seconds": sum(seconds), "events": sum(counts), "estimates": estimates}


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # one core, as rarewalk has
    given = zip((int, float, int, float, float), sys.argv[1:], strict=True)
    print(json.dumps(measure(*(kind(text) for kind, text in given))))
