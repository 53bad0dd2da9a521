"""The entropy that a walk produces at each jump, ln(k(i→j) / k(j→i)), where k is a rate or a step's probability.

The m-th channel from j to i is the reverse of the m-th from i to j. In long times the SCGF is then the same at s and
at 1 - s (Lebowitz and Spohn, J. Stat. Phys. 95, 333, 1999).
"""

import numpy as np
from numpy.typing import NDArray

from rarewalk.errors import InputError
from rarewalk.networks.components import Component
from rarewalk.networks.network import Floats, Network
from rarewalk.problems.schedule import stage_of_links


def entropy_of_jumps(
    component: Component,
    whole: Network,
    returns: NDArray[np.bool_] | None,
    lost: Floats | None,
    by_chance: bool,
    shortfalls: Floats | None,
) -> Floats:
    """For each link of the component. `returns` marks the added steps back to a source, which produce none.

    With `by_chance`, k is a weight's share of its tail's total, `lost` included. Reverses are sought in the `whole`
    network, since the links out of a passage's target are not in the component; nor is what the weights
    there lack of 1, which `shortfalls` has.
    """
    part, tails = component.network, component.network.tails
    in_whole = np.arange(whole.nodes) if component.kept is None else np.flatnonzero(component.kept)
    is_jump = np.ones(part.links, dtype=bool) if returns is None else ~returns
    pairs = np.append(whole.tails.astype(np.int64) * whole.nodes + whole.heads, np.iinfo(np.int64).max)
    wanted = in_whole[part.heads] * whole.nodes + in_whole[tails]
    reverse = np.minimum(np.searchsorted(pairs, wanted) + part.channel_numbers, whole.links)
    if len(faulty := np.flatnonzero(is_jump & (pairs[reverse] != wanted))):
        raise InputError(
            f"{part.describe_link(faulty[0])} has no reverse, so a jump along it produces infinite entropy "
            f"(such links: {len(faulty):,})"
        )
    forward, backward = (np.ones(each.links) if each.weights is None else each.weights for each in (part, whole))
    entropy = np.log(forward) - np.log(backward[np.where(is_jump, reverse, 0)])
    if by_chance:
        totals, targets = part.sum_by_node(forward) + (0.0 if lost is None else lost), tails[~is_jump]
        totals[targets] = (whole.sum_by_node(backward) + (0.0 if shortfalls is None else shortfalls))[in_whole[targets]]
        entropy += np.log(totals[part.heads]) - np.log(totals[tails])
    return np.where(is_jump, entropy, 0.0)


def entropy_by_stage(whole: Network, is_made: NDArray[np.bool_], is_open: NDArray[np.bool_] | None) -> Floats:
    """For the links of a staged network that are made. A jump's reverse is sought in its own stage.

    In discrete time, k is a weight's share among the links that are open to its tail in that stage.
    """
    stages, tails, heads = stage_of_links(whole), whole.tails.astype(np.int64), whole.heads.astype(np.int64)
    count, weights = stages.max() + 1, np.ones(whole.links) if whole.weights is None else whole.weights
    keys, wanted = ((a * whole.nodes + b) * count + stages for a, b in ((tails, heads), (heads, tails)))
    channels = np.arange(whole.links) - np.searchsorted(keys, keys)
    if whole.windows and channels.any():
        raise InputError("rows of one pair in one window differ in a column that is read, so none is another's reverse")
    reverse = np.minimum(np.searchsorted(keys, wanted) + channels, whole.links)
    if len(faulty := np.flatnonzero(is_made & (np.append(keys, -1)[reverse] != wanted))):
        raise InputError(
            f"{whole.describe_link(faulty[0])} has no reverse in stage {stages[faulty[0]] + 1}, so a jump along it "
            f"produces infinite entropy (such links: {len(faulty):,})"
        )
    rows = np.unique(tails * count + stages, return_inverse=True)[1]
    totals = np.ones(whole.links) if is_open is None else np.bincount(rows, weights * is_open)[rows]
    return np.log(weights[is_made] / totals[is_made]) - np.log(weights[reverse[is_made]] / totals[reverse[is_made]])
