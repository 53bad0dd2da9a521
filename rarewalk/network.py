"""A stored network: compressed sparse rows, with rows as tails."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rarewalk.errors import InputError, nearest
from rarewalk.labels import Labels

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes and directed links. An undirected edge is two links.

    The links out of node i are `offsets[i]:offsets[i + 1]`, sorted by head and without repeats.
    Columns hold one value for each link or node; a number that is missing is NaN.
    """

    offsets: NDArray[np.int64]
    heads: NDArray[np.int32]
    labels: Labels
    weights: Floats | None = None
    link_columns: Mapping[str, Floats] = field(default_factory=dict)
    node_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    directed: bool = True
    direction_guessed: bool = False
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Network({self.nodes:,} nodes, {self.links:,} links, {'' if self.directed else 'un'}directed)"

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def links(self) -> int:
        return len(self.heads)

    @property
    def degrees(self) -> NDArray[np.int64]:
        """The number of links out of each node."""
        return np.diff(self.offsets)

    @property
    def tails(self) -> NDArray[np.int32]:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), self.degrees)

    def node(self, label: object) -> int:
        """The index of the node with this label."""
        index = self.labels.find(label)
        if index is None:
            raise InputError(f"unknown node {str(label)!r}{nearest(str(label), self.labels)}")
        return index

    def find_link(self, tail: int, head: int) -> int | None:
        """The index of the link between two node indices, if there is one."""
        first, last = self.offsets[tail], self.offsets[tail + 1]
        link = int(first + np.searchsorted(self.heads[first:last], head))
        return link if link < last and self.heads[link] == head else None

    def link_column(self, column: str | int) -> Floats:
        """The numbers of a link column."""
        return _column(self.link_columns, str(column), "link")

    def node_column(self, column: str | int) -> Floats:
        """The numbers of a node column."""
        return _column(self.node_columns, str(column), "node")

    def subnetwork(self, kept: NDArray[np.bool_]) -> "Network":
        """The nodes marked in `kept`, and the links among them."""
        kept_links = np.repeat(kept, self.degrees)
        kept_links &= kept[self.heads]
        dropped = np.flatnonzero(~kept_links)
        offsets = self.offsets - np.searchsorted(dropped, self.offsets)
        renumbered = np.cumsum(kept, dtype=np.int32) - np.int32(1)
        return replace(
            self,
            offsets=offsets[np.append(kept, True)],
            heads=renumbered[self.heads[kept_links]],
            labels=self.labels[kept],
            weights=None if self.weights is None else self.weights[kept_links],
            link_columns={name: values[kept_links] for name, values in self.link_columns.items()},
            node_columns={name: values[kept] for name, values in self.node_columns.items()},
        )


def _column(columns: Mapping[str, np.ndarray], name: str, owner: str) -> Floats:
    if name not in columns:
        raise InputError(f"unknown {owner} column {name!r}{nearest(name, columns)}")
    return np.asarray(columns[name], dtype=np.float64)
