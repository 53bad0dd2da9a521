"""From a list of links to a `Network`: the one place where edges are doubled and repeats merged."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rarewalk.errors import InputError
from rarewalk.labels import Labels
from rarewalk.network import Network


def assemble(
    tails: ArrayLike,
    heads: ArrayLike,
    labels: Labels,
    *,
    directed: bool,
    weights: ArrayLike | None = None,
    link_columns: Mapping[str, ArrayLike] | None = None,
    node_columns: Mapping[str, np.ndarray] | None = None,
) -> Network:
    """Build a network from links given as indices into `labels`.

    Of a link listed several times the weights add, and of any other column the smallest value is kept.
    """
    tails, heads = np.asarray(tails, dtype=np.int64), np.asarray(heads, dtype=np.int64)
    rows = np.arange(len(tails))
    if weights is not None:
        weights = np.asarray(weights, dtype=np.float64)
        if not np.all(np.isfinite(weights) & (weights >= 0)):
            raise InputError("a weight is negative or not finite")
        rows = rows[weights > 0]
    keys = tails[rows] * len(labels) + heads[rows]
    if not directed:
        mirrored = rows[tails[rows] != heads[rows]]
        keys = np.concatenate([keys, heads[mirrored] * len(labels) + tails[mirrored]])
        rows = np.concatenate([rows, mirrored])
    order = np.argsort(keys, kind="stable")
    keys, rows = keys[order], rows[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    repeats = len(keys) - len(firsts)
    return Network(
        offsets=np.searchsorted(keys[firsts], np.arange(len(labels) + 1) * len(labels)),
        heads=(keys[firsts] % len(labels)).astype(np.int32),
        labels=labels,
        weights=None if weights is None else np.add.reduceat(np.asarray(weights)[rows], firsts),
        link_columns={
            name: np.fmin.reduceat(np.asarray(values, dtype=np.float64)[rows], firsts)
            for name, values in (link_columns or {}).items()
        },
        node_columns=dict(node_columns or {}),
        directed=directed,
        notices=(f"merged {repeats:,} repeated links",) if repeats else (),
    )
