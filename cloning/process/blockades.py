"""The guide's term for particles that hop one way round a ring, under a tilt against their current.

A change of gauge moves the whole tilt S of one lap onto any link k, which it then all but blocks, so that a jam forms
behind it. That guide is exp(S H_k), with H_k the excess of particles up to the link. The jam may be anywhere, and moves
by rare laps of single particles, so the term is the logarithm of the sum over the links,

    φ = ln Σ_k exp(S (H_k - mean H)) + what makes the tilt even round the ring.

No term on pairs can stand for it, since those cannot tell a particle just ahead of the jam from one just behind. A hop
across k lowers H_k alone, so with p_k that link's share of the sum and τ_k its own tilt,

    Δφ = τ_k + ln(1 - p_k + p_k exp(-S)).

Compare the travelling jams of Bodineau and Derrida, J. Stat. Phys. 123, 277, 2006.
"""

import math

from cloning.process.records import Ring, Walker, cold
from cloning.runtime.primitives import keep_loops_plain

_NEGLIGIBLE = -40.0  # the logarithm of a share


@cold
def blockade_term(ring: Ring, walker: Walker) -> float:
    """φ. Also fills `walker.rises` with Δφ by the tail of each hop that can be made, and with 0 elsewhere."""
    keep_loops_plain()
    order, lap, states, rises = ring.order, ring.lap, walker.states, walker.rises
    density, top, height, total_height, gauge = walker.counts[ring.particle] / len(order), 0, 0.0, 0.0, 0.0
    highest = second = -math.inf
    for link in range(len(order)):
        is_full = states[order[link]] == ring.particle
        height += lap * (is_full - density)
        rises[order[link]], total_height, gauge = height, total_height + height, gauge + is_full * ring.gauge[link]
        second = max(second, min(height, highest))
        top, highest = link if height > highest else top, max(highest, height)
    # The other links are summed apart from the highest, whose share may round to 1.
    others = 0.0
    for link in range(len(order)):
        if link != top and rises[order[link]] - second > _NEGLIGIBLE:
            others += math.exp(rises[order[link]] - second)
    log_others = second - highest + math.log(others)
    log_total, passing = math.log1p(math.exp(log_others)), math.expm1(-lap)
    for link in range(len(order)):
        tail, head = order[link], order[link + 1 if link + 1 < len(order) else 0]
        log_share, rises[tail] = rises[tail] - highest - log_total, 0.0
        if states[tail] == ring.particle and states[head] != ring.particle:
            rises[tail] = ring.tilts[link]
            if link == top:
                rises[tail] += max(log_others, -lap) + math.log1p(math.exp(-abs(log_others + lap))) - log_total
            elif log_share > _NEGLIGIBLE:
                rises[tail] += math.log1p(math.exp(log_share) * passing)
    return highest + log_total - total_height / len(order) + gauge
