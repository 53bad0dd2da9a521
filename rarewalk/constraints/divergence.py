"""A start for the search when the passages' sum diverges at the given tilts.

A large enough x always converges. From there x is let down as the multiplier of a rising cap on `hops`, while
the constrained tilts move to hold their means. If any of their values converges at the wanted x, this finds one.
"""

from dataclasses import replace

import numpy as np

from rarewalk.constraints.newton import descend
from rarewalk.constraints.probes import Probe, Prober
from rarewalk.constraints.targets import Targets

_HOPS = -1  # `hops` is the last observable
_RAISES = 4.0 ** np.arange(12)
_EXACT_CAPS = 8.0 ** np.arange(1, 7)
_NOISY_CAPS = 4.0 ** np.arange(1, 4)
_LOOSE_FIT = 0.1


def convergent_start(prober: Prober, targets: Targets, divergent: Probe) -> Probe:
    """A usable probe that differs from `divergent` in constrained tilts alone, or else one that says why not."""
    x_may_rise = np.isfinite(targets.high[_HOPS])
    if not (x_may_rise or targets.constrained[:_HOPS].any()):
        return divergent
    probe = _with_larger_x(prober, divergent)
    if not probe.usable:
        return divergent
    if x_may_rise:
        return probe
    low, high = (np.where(np.isfinite(bound), probe.mean, bound) for bound in (targets.low, targets.high))
    low[_HOPS] = -np.inf
    for cap in probe.mean[_HOPS] * (_NOISY_CAPS if probe.noisy else _EXACT_CAPS):
        capped = replace(targets, low=low, high=np.append(high[:_HOPS], cap))
        settled, probe = _let_down(prober, capped, probe)
        if probe.tilt[_HOPS] == targets.origin[_HOPS]:
            return probe
        if not settled:
            break
    x = float(probe.tilt[_HOPS])
    reason = f"the sum over passages diverges at every tilt tried for the constraints; raise x above {x:.6g}"
    return divergent.refused("divergent", reason, critical_x=x)


def _with_larger_x(prober: Prober, divergent: Probe) -> Probe:
    critical_x = divergent.answer.critical_x
    x = divergent.tilt[_HOPS] if critical_x is None else critical_x
    for extra in _RAISES:
        probe = prober(np.append(divergent.tilt[:_HOPS], x + extra))
        if probe.usable:
            break
    return probe


def _let_down(prober: Prober, capped: Targets, start: Probe) -> tuple[bool, Probe]:
    """Whether the search settled, and where: at the wanted x, or with the capped targets roughly met."""
    lowest = start
    for probe in descend(prober, capped, start):
        allowed = _LOOSE_FIT * (np.abs(probe.mean) + prober.scales) + probe.mean_noise
        if probe.tilt[_HOPS] == capped.origin[_HOPS] or np.all(np.abs(capped.residual(probe)) <= allowed):
            return True, probe
        lowest = min(lowest, probe, key=lambda candidate: candidate.tilt[_HOPS])
    return False, lowest
