"""One step of policy iteration: from snapshots of guided walkers to a correction of the coefficients.

The guide is right when the local rate E = (Lh)/h is the same everywhere. Changing the coefficients by δ changes E by
δ·Aφ, with A the guided generator, so walkers are run under the guide of the moment and

    Cov(φ, γφ - Aφ) δ = Cov(φ, E)

is solved over their configurations. That is least-squares temporal-difference learning (Bradtke and Barto, Machine
Learning 22, 33, 1996), and needs no reversibility. The discount γ and a ridge keep δ to what the sample can tell.
A coefficient that it tells nothing of shrinks, or a move that the guide had once shut would never be tried again.

That lowers the spread rate v of one line's log weight. But if ε is the error in ln h, a population's noise is about
v exp(Var ε), and an error along a slow mode adds much to Var ε and little to v. Large groups measure Cov(φ, ε), as the
shift in the mean of φ when configurations count by their descendants. A Newton step on the logarithm of the noise then
adds κ Cov(φ, φ) δ on the left and κ Cov(φ, ε) on the right, with κ = v / 2.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.features import Snapshot
from cloning.process.guide.terms import SPLINES, CountTerms
from cloning.runtime.primitives import Floats

SUCCESSORS = 3
"""How many jumps on from each snapshot are looked at too, where any are."""

_BY_DESCENDANTS = 0.75  # their share in a configuration's importance; with all of it, the fit is noisy and overshoots
_DISCOUNT = 0.5  # over the time that an iteration spans
_RIDGE = 2.0  # a feature that changed in no more events than this has its step halved
_FORGETTING = 0.25  # the share by which a coefficient that the sample says nothing of shrinks in an iteration
_TYING = 0.9  # the share of the ridge that a whole group of coefficients is spared when it moves as one
_SMOOTHING = 4.0  # the ridge on the bends of a function of a count
_LONGEST_STEP, _LONGEST_MEAN_STEP = 1.5, 0.6  # of a log rate, anywhere and on average


class Moments(NamedTuple):
    """One group's covariances about its own means: of φ with itself, with -Aφ, and with E.

    mean_change: the mean of -Aφ, and last that of E.
    selection: how much the mean of φ moves when each configuration counts as often as it has descendants.
    """

    covariance: Floats
    matrix: Floats
    pull: Floats
    mean_feature: Floats
    mean_change: Floats
    selection: Floats


def moments(seen: Snapshot, later: list[Snapshot], descendants: Floats | None) -> Moments:
    """`later` has nothing, or where the configurations `seen` are after each of their next jumps.

    `descendants`, if they were counted, has an entry for each of those seen, and a mean of 1.
    """
    importance = np.ones(len(seen.rate)) if descendants is None else 1 + _BY_DESCENDANTS * (descendants - 1)
    features, drifts, rate, escape, potential, *_ = (np.concatenate(each) for each in zip(seen, *later, strict=True))
    local, weights = rate - escape - potential, _weights(seen, later, importance)
    centre = weights @ features
    features -= centre
    weighted = features * weights[:, np.newaxis]
    matrix = -weighted.T @ drifts
    if later:
        matrix = (matrix - matrix.T) / 2 + _dirichlet_form(seen, later, importance)
    selection = np.zeros(len(centre))
    if descendants is not None:
        selection = -_weights(seen, later, np.ones(importance.shape)) @ features / _BY_DESCENDANTS
    mean_change = np.append(-weights @ drifts, weights @ local)
    return Moments(weighted.T @ features, matrix, weighted.T @ local, centre, mean_change, selection)


def correction_from(
    ansatz: Ansatz, coefficients: Floats, groups: list[Moments], span: float, exposure: float, rate: float, trust: float
) -> tuple[Floats, float]:
    """The step in the coefficients, and the rise in the mean local rate that a full one promises.

    `exposure` is the time that all the snapshots together tell of, and `rate` the mean guided escape rate.
    `trust` is κ, or 0 where descendants were not counted.
    """
    covariances, matrices, pulls, centres, changes, selections = (
        np.array(column) for column in zip(*groups, strict=True)
    )
    between = (centres - centres.mean(axis=0)).T @ (changes - changes.mean(axis=0)) / len(groups)
    covariance = covariances.mean(axis=0) + np.atleast_2d(np.cov(centres.T, bias=True))
    matrix = matrices.mean(axis=0) + between[:, :-1] + (_DISCOUNT / span + trust) * covariance
    ridge = _ridge(ansatz) / exposure
    pull = pulls.mean(axis=0) + between[:, -1] + trust * selections.mean(axis=0)
    pull -= _FORGETTING * ridge @ (coefficients - ansatz.prior)
    step = np.linalg.solve(matrix + ridge, pull)
    gain = abs(float(step @ pull))
    mean_step = math.sqrt(2 * gain / max(rate, 1e-300))
    return step / max(1.0, mean_step / _LONGEST_MEAN_STEP, ansatz.greatest_change(step) / _LONGEST_STEP), gain


def _weights(seen: Snapshot, later: list[Snapshot], importance: Floats) -> Floats:
    """The share of the time that each configuration stands for, those `seen` and then their successors.

    Snapshots miss short-lived configurations, which a guide that is wrong about them makes shorter-lived still.
    Successors meet them in proportion to their rate, and the two samples are joined by the balance heuristic (Veach and
    Guibas, SIGGRAPH 1995).
    """
    if not later or not seen.rate.any():
        return np.append(importance / len(importance), np.zeros(len(later) * len(importance)))
    paces = [each.rate / seen.rate.mean() for each in (seen, *later)]
    met = [importance, *((each.escape > 0) * importance * paces[0] for each in later)]
    weights = np.ravel(met) / (1 + SUCCESSORS * np.ravel(paces))
    return weights / weights.sum()


def _dirichlet_form(seen: Snapshot, later: list[Snapshot], importance: Floats) -> Floats:
    """Half the mean of rate Δφ Δφ, which is the symmetric part of Cov(φ, -Aφ) where walkers are stationary.

    Thinning makes them far from that when single jumps lose much weight. This form stays positive all the same.
    """
    scale = np.sqrt(seen.rate * importance)[:, np.newaxis]
    differences = np.concatenate([(b.features - a.features) * scale for a, b in pairwise([seen, *later])])
    return differences.T @ differences / (2 * len(differences))


def _ridge(ansatz: Ansatz) -> Floats:
    ridge, first = np.eye(ansatz.size), 1
    for family in ansatz.families:
        own = slice(first, first := first + family.size)
        if isinstance(family, CountTerms):
            bends = np.diff(np.eye(SPLINES), 2, axis=0)
            smoothing = np.kron(np.eye(family.size // SPLINES), bends.T @ bends)
            ridge[own, own] = 1e-3 * np.eye(family.size) + _SMOOTHING * smoothing
        else:
            alike = family.group[:, np.newaxis] == family.group
            ridge[own, own] -= _TYING * alike / alike.sum(axis=1) * (alike.sum(axis=1) > 1)
    return _RIDGE * ridge
