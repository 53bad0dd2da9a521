"""A walk, its observables and an optional passage: the one object that both engines serve."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from rarewalk.components import walkable_component
from rarewalk.errors import InputError, nearest
from rarewalk.network import Floats, Network
from rarewalk.observables import Increments, Observable
from rarewalk.passage import Passage

HOPS = "hops"
WALK_KINDS = ("standard", "maximal-entropy")


@dataclass(frozen=True)
class Walk:
    """A random walk on a network.

    The standard walk leaves a node along a link in proportion to its weight. The maximal-entropy walk
    makes every path between two nodes as likely as the product of its weights, for a given length.
    """

    network: Network
    kind: str = "standard"

    def __post_init__(self) -> None:
        if self.kind not in WALK_KINDS:
            hint = nearest(self.kind, WALK_KINDS) or f"; the kinds are {' and '.join(WALK_KINDS)}"
            raise InputError(f"unknown kind of walk {self.kind!r}{hint}")


class Problem:
    """What to study. A trajectory weighs exp(-sum of s * observable - x * hops).

    `network` is the component that the walk runs on, `names` lists the observables (with `hops` last when there
    is a passage), and `ends` marks the links that end a passage.
    """

    def __init__(
        self, walk: Walk, observables: Mapping[str, Observable] | None = None, passage: Passage | None = None
    ) -> None:
        self.kind = walk.kind
        self.observables = dict(observables or {})
        self.passage = passage
        if HOPS in self.observables:
            raise InputError(f"{HOPS!r} names the length of a passage; give the observable another name")
        self.names = (*self.observables, *([HOPS] if passage else []))
        self.ends: NDArray[np.bool_] | None = None
        if passage:
            self.network, self.ends = passage.lay_out(walk.network)
        else:
            self.network = walkable_component(walk.network)
        self.notices = list(self.network.notices)
        self.increments = {name: self._evaluate(name, walk.network) for name in self.names}

    def __repr__(self) -> str:
        return f"Problem({self.kind} walk on {self.network!r}, observables {list(self.names)})"

    @property
    def is_stored(self) -> bool:
        """Whether the network is held in memory, rather than generated as walkers move."""
        return True

    def tilt_vector(self, tilt: Mapping[str, float] | None) -> Floats:
        """The tilts in the order of `names`; those not given are 0."""
        tilt = tilt or {}
        for name, value in tilt.items():
            if name not in self.names:
                raise InputError(f"the tilt names {name!r}, which is no observable{nearest(name, self.names)}")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"the tilt of {name!r} must be a finite number, but is {value!r}")
        return np.array([tilt.get(name, 0.0) for name in self.names], dtype=np.float64)

    def link_increments(self) -> Floats:
        """What each link adds to each observable, with a row for each of `names`."""
        rows = [self.increments[name].by_link(self.network) for name in self.names]
        return np.array(rows).reshape(len(rows), self.network.links)

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the links and weights that the walk runs on."""
        digest = hashlib.sha256()
        for array in (self.network.offsets, self.network.heads, self.network.weights):
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _evaluate(self, name: str, whole: Network) -> Increments:
        notices: list[str] = []
        try:
            if name == HOPS:
                increments = Increments(np.ones(self.network.nodes), on_links=False)
            else:
                increments = self.observables[name].increments(self.network, whole, notices)
            if self.passage and self.passage.returns:
                increments = Increments(np.where(np.asarray(self.ends), 0.0, increments.by_link(self.network)), True)
            _require_finite(increments, self.network)
        except InputError as error:
            raise InputError(f"observable {name!r}: {error}") from None
        self.notices += [f"observable {name!r}: {notice}" for notice in notices]
        return increments


def _require_finite(increments: Increments, network: Network) -> None:
    faulty = np.flatnonzero(~np.isfinite(increments.values))
    if len(faulty):
        first, labels = faulty[0], network.labels
        where = f"node {labels[first]!r}" if not increments.on_links else ""
        where = where or f"the link from {labels[network.tails[first]]!r} to {labels[network.heads[first]]!r}"
        raise InputError(f"{where} has no finite value ({len(faulty):,} in all have none)")
