"""Draws fluxes.png, the README's picture: quick routes across a disordered lattice that avoid its centre."""

from pathlib import Path

import rarewalk as rw

lattice = rw.generate("disordered-lattice", side=14)
centre = lattice.labels[lattice.node_column("central") > 0]
observables = {"centre": rw.visits(centre), "wraps": rw.link_value("wraps")}
problem = rw.Problem(rw.Walk(lattice), observables, passage=rw.Passage(85, 112))
solution = rw.solve(problem, {"centre": 3, "wraps": 50, "hops": 1})
rw.plot_fluxes(solution).figure.figure.savefig(Path(__file__).with_name("fluxes.png"), dpi=150)
