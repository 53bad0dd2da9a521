"""Draws fluxes.png, the README's picture: a strong current to the right across a disordered lattice."""

from pathlib import Path

import rarewalk as rw

walk = rw.Walk(rw.generate("disordered-lattice"))
solution = rw.solve(rw.Problem(walk, {"current": rw.displacement("x")}), {"current": -1.5})
rw.plot_fluxes(solution).figure.figure.savefig(Path(__file__).with_name("fluxes.png"), dpi=110)
