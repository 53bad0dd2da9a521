"""From an engine's values on the links of a `Layout` to the Doob walk on the user's network."""

import numpy as np

from rarewalk.answers.doob import Doob
from rarewalk.answers.doob.staged import StagedDoob
from rarewalk.networks.network import Floats
from rarewalk.networks.resets import ResetLinks
from rarewalk.problems.dynamics.scheduled_walk import ScheduledWalk
from rarewalk.problems.problem import Problem
from rarewalk.problems.schedule import stage_of_links


def doob_of(problem: Problem, probability: Floats, flux: Floats, rate: Floats | None) -> Doob:
    network, added, returns = problem.network, problem.dynamics.layout.reset_links, problem.question.returns
    if added is None:
        return Doob(network, probability, flux, problem.ends, returns, rate)
    is_link = ~added.is_added
    landings = np.bincount(added.arrivals, np.nan_to_num(flux[added.is_added]), network.nodes)[: network.nodes]
    if added.has_hub and rate is None:
        flux = flux / (1 - landings.sum())  # The engine took each reset for two steps.
    return Doob(
        network,
        probability[is_link],
        flux[is_link],
        problem.ends,
        returns,
        rate=None if rate is None else rate[is_link],
        reset_probability=_by_origin(added, probability),
        reset_flux=_by_origin(added, flux),
        reset_rate=None if rate is None else _by_origin(added, rate),
        reset_landing=landings / (landings.sum() or 1.0),
    )


def _by_origin(added: ResetLinks, values: Floats) -> Floats:
    """NaN at a node that can reset, but was never seen to."""
    values, nodes = values[added.is_added], added.given.nodes
    total, links, known = (
        np.bincount(added.origins, each, nodes)[:nodes] for each in (np.nan_to_num(values), None, ~np.isnan(values))
    )
    return np.where((links > 0) & (known == 0), np.nan, total)


def staged_doob(walk: ScheduledWalk, crossings: Floats, exposure: Floats, occupation: Floats) -> StagedDoob:
    """From what one period or passage holds: by jump of the walk, its `crossings` and the time at its tail while it
    acts; and the time at each node."""
    network, links, ends, continuous = walk.network, walk.moving_links, walk.ends, walk.units.continuous
    crossings, exposure = crossings[: len(links)], exposure[: len(links)]
    rows = np.unique((stage_of_links(network) * network.nodes + network.tails)[links], return_inverse=True)[1]
    # As in a steady walk, a passage's return is a step that takes no time.
    time = occupation.sum() + (ends is not None and not continuous)
    flux, probability, rate = np.zeros(network.links), np.ones(network.links), np.full(network.links, np.inf)
    flux[links], shares = crossings / time, occupation / time
    with np.errstate(invalid="ignore"):
        probability[links], rate[links] = crossings / np.bincount(rows, crossings)[rows], crossings / exposure
    if ends is not None:
        flux[ends] = np.bincount(network.heads, flux, network.nodes)[network.tails[ends]]
        shares[network.tails[ends]] = 0.0 if continuous else flux[ends]
    arrays = probability, flux, ends, walk.question.returns, rate if continuous else None
    return StagedDoob(network, *arrays, time_shares=shares, stage_count=len(walk.durations))
