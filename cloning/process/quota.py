"""How much work one call of a kernel may do before it returns to Python, and what its parts cost at worst.

Work is counted as in `rarewalk_kernels.calls`. No digit depends on these estimates.
"""

from typing import NamedTuple

import numpy as np

from cloning.process.records import Tables
from rarewalk_kernels.calls import items_per_call

_BARE_EVENT = 32
_LOG_AND_EXP = 32


class Quota(NamedTuple):
    """The events that one call may make, were each the dearest; and how many of them a `rebuild` counts as."""

    events: int
    per_rebuild: int


def quota_for(tables: Tables) -> Quota:
    event = _dearest_event(tables)
    return Quota(items_per_call(event), 1 + rebuild_work(tables) // event)


def rebuild_work(tables: Tables) -> int:
    """That of taking up a walker."""
    integrands, clusters = tables.integrands, tables.clusters
    on_links = len(integrands.pairs) * _work_per_link(tables)
    of_guide = tables.couplings.factors.size // 4 + len(clusters.node_clusters) + len(clusters.channel_clusters)
    of_entropy = tables.entropy.beside.size + _LOG_AND_EXP * tables.entropy.alone.size
    return _BARE_EVENT + integrands.on_nodes.size + on_links + of_guide + of_entropy + _rescan_work(tables)


def _dearest_event(tables: Tables) -> int:
    """One that changes two hubs."""
    channels, rows = tables.channels, len(tables.rows.before)
    degree, entropy = _longest(tables.integrands.offsets), tables.entropy
    at_node = (
        degree * (_work_per_link(tables) + degree * len(entropy.terms) + _LOG_AND_EXP * len(entropy.before))
        + _longest(tables.couplings.offsets) * rows
        + _longest(tables.reach_offsets)
        + _longest(tables.cluster_reach_offsets) * (1 + _longest(tables.clusters.channel_offsets))
    )
    choosing = len(channels.group_rule) + (1 << channels.group_bits) // 4
    return _BARE_EVENT + choosing + min(2 * at_node, rebuild_work(tables)) + tables.rescan * _rescan_work(tables)


def _work_per_link(tables: Tables) -> int:
    return 1 + len(tables.integrands.paired) + len(tables.rows.counting)


def _rescan_work(tables: Tables) -> int:
    return (
        len(tables.channels.rate) + len(tables.rows.before) * tables.rows.stride + _LOG_AND_EXP * len(tables.ring.order)
    )


def _longest(offsets: np.ndarray) -> int:
    return int(np.diff(offsets).max(initial=0))
