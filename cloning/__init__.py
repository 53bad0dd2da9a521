"""The cloning engine. It takes plain arrays or compiled functions, and uses no eigensolver.

`engine.Engine` is the way in. It asks a `chain.Chain` to prepare a course. A question (`questions/`) runs
populations of walkers along it (`population/`), and turns their records into intervals and a verdict (`statistics/`).
Each kind of chain has a folder, which holds its guide and its mover.
"""

REVISION = 6
"""Raise it with any change to the digits that a seed gives: unfinished populations cannot resume across one."""
