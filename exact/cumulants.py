"""Cumulants of the observables, by perturbation theory about the Doob walk.

A further tilt t adds t·o to each log weight. Write the change in a link's log probability as the series
Y1 t + Y2 t²/2 + ..., where Yn = [o, for n = 1] - κn c + gn(j) - gn(i). Rows must still sum to 1 at each order, so at
every node the expectations of

    Y1,   Y2 + Y1²,   Y3 + 3 Y1 Y2 + Y1³,   Y4 + 4 Y1 Y3 + 3 Y2² + 6 Y1² Y2 + Y1⁴

vanish. Each is a Poisson equation whose gain is the cumulant κn. Y1 is a martingale increment, so a covariance is a
plain sum over the fluxes, and a variance is never negative.
"""

from dataclasses import dataclass

import numpy as np

from exact.compiling import kernel
from exact.graph import ROUNDING, Floats, Indices
from exact.perron import Perron

_TOLERANCES = 1e-9, 1e-8, 1e-7  # Of the linear solves, by order.
_LOOSEST_TOLERANCE = 0.1
_WORTHWHILE_GUESS = 0.3  # The most of the source that it may leave unexplained.
_MOST_CORRECTIONS = 4
_HARMLESS = 1e-9


@dataclass(frozen=True, eq=False)
class Expansion:
    """One observable's cumulants from the first up, and the derivatives of the potential with respect to -s.

    `errors` estimates, for each cumulant, how far rounding and unfinished solves could have moved it.
    """

    cumulants: list[float]
    errors: list[float]
    potentials: list[Floats]


def expand(
    perron: Perron, increments: Floats, order: int, guesses: list[list[Floats]]
) -> tuple[list[Expansion], Floats]:
    """Each observable's expansion up to `order` (2 or 4), and the covariance matrix.

    `guesses` has a list for each observable, which is empty or holds a guess at each of its potentials.
    """
    expansions = [_expand(perron, values, order, guess) for values, guess in zip(increments, guesses, strict=True)]
    covariance = np.diag([expansion.cumulants[1] for expansion in expansions])
    if len(expansions) > 1:
        trial, graph = perron.trial, perron.trial.operator.graph
        flux = perron.equations.occupation[graph.tails] * trial.probability
        scores = np.array(
            [
                graph.gauged(trial.operator.charged(values, expansion.cumulants[0]), expansion.potentials[0])
                for values, expansion in zip(increments, expansions, strict=True)
            ]
        )
        scores *= np.sqrt(flux / perron.tick_rate)
        covariance = scores @ scores.T
    return expansions, covariance


def _expand(perron: Perron, values: Floats, order: int, guesses: list[Floats]) -> Expansion:
    trial, graph = perron.trial, perron.trial.operator.graph
    occupation = perron.equations.occupation / perron.tick_rate
    wobble = occupation * (trial.noise + np.abs(trial.excess))
    ticks = np.empty(0) if trial.operator.ticks is None else trial.operator.ticks
    cumulants, errors, potentials = np.zeros(4), [], np.zeros((graph.nodes, 3))
    source = graph.row_dot(trial.probability, values)
    for done in range(min(order, 3)):
        # The last cumulant needs no solve. A variance gets one all the same if a slow mode might put it in doubt.
        if done == order - 1 and wobble @ potentials[:, 0] ** 2 <= _HARMLESS * (occupation @ source):
            break
        guess = guesses[done] if done < len(guesses) else None
        cumulants[done], potential, unexplained = _respond(perron, source, _TOLERANCES[done], guess)
        potentials[:, done] = potential
        # An error in a node's row sum acts as a tilt on visits to it, whose covariance with the source is about this.
        errors.append(unexplained + 2 * float(wobble @ np.abs(potential)))
        source = _source(graph.offsets, graph.heads, trial.probability, values, ticks, cumulants, potentials, done + 2)
    cumulants[len(errors)] = occupation @ source
    return Expansion(cumulants[:order].tolist(), [*errors, 0.0][:order], list(potentials.T[: order - 1]))


def _respond(perron: Perron, source: Floats, tolerance: float, guess: Floats | None) -> tuple[float, Floats, float]:
    """The gain, the potential about its mean, and how much of the gain is in doubt."""
    equations, rate = perron.equations, perron.tick_rate
    occupation = equations.occupation
    gain = float(occupation @ source) / rate
    left = source - gain * perron.trial.tick_chance
    # A far patch can have a huge source, so what is left must be small both anywhere and where the walk is.
    anywhere = 100 * tolerance * rate * np.abs(left).max() + 100 * ROUNDING * np.abs(source).max()
    nearby = 100 * tolerance * (occupation @ np.abs(left)) + 100 * ROUNDING * (occupation @ np.abs(source))
    potential, head_start = np.zeros(len(source)), 1.0
    if guess is not None:
        potential, left, head_start = _started(perron, left, guess - occupation @ guess)
    for _ in range(_MOST_CORRECTIONS):
        change, correction, residual = equations.solve(left, min(tolerance / head_start, _LOOSEST_TOLERANCE))
        head_start = 1.0
        correction -= occupation @ correction
        gain, potential = gain + change, potential + correction
        # What the slack absorbs is put back. Only on a patch that is cut off to rounding, and has a gain of its own,
        # does it not die away.
        left = equations.slack * correction + residual
        if np.abs(left).max() <= anywhere and occupation @ np.abs(left) <= nearby:
            return gain + float(occupation @ residual) / rate, potential, 0.0
    worst = np.abs(left).max()
    return gain, potential, float(worst if worst > anywhere else occupation @ np.abs(left)) / rate


def _started(perron: Perron, source: Floats, guess: Floats) -> tuple[Floats, Floats, float]:
    """The guess, what it leaves of the source, and the ratio of their sizes. A poor guess gives way to zero."""
    left = source + (perron.trial.operator.graph.multiply(perron.trial.probability, guess) - guess)
    ratio = float(np.linalg.norm(left) / np.linalg.norm(source))
    return (guess, left, ratio) if 0 < ratio < _WORTHWHILE_GUESS else (np.zeros(len(source)), source, 1.0)


@kernel
def _source(
    offsets: Indices,
    heads: Indices,
    probability: Floats,
    values: Floats,
    ticks: Floats,
    cumulants: Floats,
    potentials: Floats,
    order: int,
) -> Floats:
    """At each node, the expectation of the terms of that order which involve lower orders alone."""
    source = np.empty(len(offsets) - 1)
    for node in range(len(source)):
        total = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            head, tick = heads[link], ticks[link] if len(ticks) else 1.0
            first = values[link] - cumulants[0] * tick + (potentials[head, 0] - potentials[node, 0])
            second = (potentials[head, 1] - potentials[node, 1]) - cumulants[1] * tick
            if order == 2:
                term = first**2
            elif order == 3:
                term = first * (3 * second + first**2)
            else:
                third = (potentials[head, 2] - potentials[node, 2]) - cumulants[2] * tick
                term = 4 * first * third + 3 * second**2 + first**2 * (6 * second + first**2)
            total += probability[link] * term
        source[node] = total
    return source
