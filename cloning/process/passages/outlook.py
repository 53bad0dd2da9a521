"""What a timetable holds in store, as functions of the time within its period.

To first order in the swing of the rates, ln u changes by the integral of the rates to come, each discounted by the time
in which the process forgets: ∫ f(t + t') exp(-t' / τ) dt'. That is tabulated for several τ, which are not known.
"""

import numpy as np

from cloning.passages.mover import Season
from cloning.process.process import Timetable

_TIMES, _MOST_SWINGS = 2048, 2
_MEMORIES = np.array([1 / 100, 1 / 20, 1 / 4])  # shares of the period


def season_of_timetable(timetable: Timetable) -> Season:
    """The swings f are the principal components of the rules' factors."""
    edges = np.append(0.0, np.cumsum(timetable.durations)) / timetable.period
    integrals = np.pad(np.cumsum((timetable.factors - 1) * np.diff(edges)[:, np.newaxis], axis=0), ((1, 0), (0, 0)))
    evenly = np.linspace(0, 1, _TIMES + 1)
    swings, sizes, _ = np.linalg.svd(np.diff([np.interp(evenly, edges, each) for each in integrals.T]).T, False)
    swings = swings[:, sizes > 1e-6 * sizes[0] + 1e-12].T[:_MOST_SWINGS]
    waves, spectra = 2j * np.pi * np.arange(_TIMES // 2 + 1), np.fft.rfft(swings)
    outlook = np.vstack([np.fft.irfft(spectra / (1 - waves * memory)) for memory in _MEMORIES])
    return Season(timetable.period, np.hstack([outlook, outlook[:, :1]]))
