"""Draws the manual's pictures."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot

import rarewalk as rw

HERE = Path(__file__).resolve().parent


def draw_fluxes() -> None:
    """Quick routes across a disordered lattice that avoid its centre."""
    lattice = rw.generate("disordered-lattice", side=14)
    centre = lattice.labels[lattice.node_column("central") > 0]
    observables = {"centre": rw.visits(centre), "wraps": rw.link_value("wraps")}
    problem = rw.Problem(rw.Walk(lattice), observables, passage=rw.Passage(85, 112))
    solution = rw.solve(problem, {"centre": 3, "wraps": 50, "hops": 1})
    rw.plot_fluxes(solution).figure.figure.savefig(HERE / "fluxes.png", dpi=150)


def draw_epidemic() -> None:
    """The README's epidemic, on a smaller network that the exact engine can solve."""
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], 0.5),
        "recovery": rw.Rule("I", "S", 1),
        "import": rw.Rule("S", "I", 0.2),
    }
    process = rw.Process(rw.generate("florentine-families"), ["S", "I"], rules)
    solution = rw.solve(rw.Problem(process, {"cases": rw.events(["infection"])}), {"cases": -0.2})
    rw.plot_occupation(solution).figure.figure.savefig(HERE / "epidemic.png", dpi=130)


def results_of(command: str, run_file: str, *options: str) -> rw.Results:
    with TemporaryDirectory() as folder:
        line = [command, HERE.parents[1] / "runs" / run_file, "--out", folder, *options]
        subprocess.run([sys.executable, "-m", "rarewalk", *line], check=True)
        return rw.load(folder)


def draw_east_ring() -> None:
    results = results_of("run", "large/east-ring.toml", "--set", "cloning.seed=1")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    rw.plot_scan(results, "scgf", ax=left)
    rw.plot_scan(results, "mean", ax=right)
    figure.savefig(HERE / "east-ring.png", dpi=100)


def draw_finite_size() -> None:
    results = results_of("exact", "finite-size.toml")
    figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    rw.plot_scan(results, "mean", per_node=True, ax=left)
    rw.plot_scan(results, "variance", per_node=True, ax=middle)
    rw.plot_peaks(results, per_node=True, ax=right)
    figure.savefig(HERE / "finite-size.png", dpi=100)


draw_fluxes()
draw_epidemic()
draw_finite_size()
draw_east_ring()
