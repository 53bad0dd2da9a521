"""SuperLU's minimum degree ordering.

SciPy holds the GIL while it orders, so no signal is handled meanwhile, whichever thread calls it. A long ordering is
therefore left to a child process, which runs this file, and is killed if the wait for it is interrupted.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import spilu

# SuperLU counts the bytes of its work space in 32 bits. With panels of one column it needs under 40 for a node, where
# its default of twenty columns overflows at 12.5 million nodes.
_SMALL_WORK_SPACE = {"panel_size": 1, "relax": 1, "fill_factor": 1}
_SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
MOST_NODES, MOST_ENTRIES = 2**31 // 40, 2**31 // 8
_SECONDS_BETWEEN_PAUSES = 0.1


def ranks_of(dominant: csc_array) -> np.ndarray:
    """Each column's place in the order. SciPy gives it only with a factorisation: so ask for one that drops all."""
    return spilu(dominant, drop_tol=1, **_SYMMETRIC, **_SMALL_WORK_SPACE).perm_c


def ranks_from_child(dominant: csc_array, pause: Callable[[], None]) -> np.ndarray:
    """As `ranks_of`, which serves after all if the child cannot start or fails. `pause` is called as it waits."""
    command, environment = (
        [sys.executable or "", "-P", __file__],
        os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        suppress(OSError, EOFError, pickle.UnpicklingError),
        subprocess.Popen(command, env=environment, **pipes) as child,
    ):
        try:
            assert child.stdin
            pickle.dump(dominant, child.stdin)
            while True:
                with suppress(subprocess.TimeoutExpired):
                    return pickle.loads(child.communicate(timeout=_SECONDS_BETWEEN_PAUSES)[0])
                pause()
        finally:
            child.kill()
    return ranks_of(dominant)


if __name__ == "__main__":
    pickle.dump(ranks_of(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
