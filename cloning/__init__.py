"""The population engine. It takes plain arrays or compiled functions, and uses no eigensolver.

`engine.Engine` is the way in. It prepares a mover (guide, bounds, tables), runs rounds of replicas, and judges them.
"""

REVISION = 1
"""Raise it with any change to the digits that a seed gives: unfinished populations cannot resume across one."""
