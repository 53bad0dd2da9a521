"""What tells the phases of a process apart: for each state, its nodes, their degrees, and its largest patch.

A *patch* is a set of nodes in one state that links join, such as a nucleus, or the frozen stretch of a glass.
"""

import numpy as np

from cloning.process.process import Process
from cloning.process.records import States
from cloning.process.regions import communities
from cloning.process.tilting import Numbers
from cloning.runtime.primitives import Floats, Words
from rarewalk_kernels import kernel

_SPARSE = 6  # neighbours on average; among more, a state's nodes are nearly all one patch


class Marks:
    def __init__(self, process: Process) -> None:
        pattern, self._process = process.neighbourhood.pattern, process
        degrees, (tails, heads) = np.diff(pattern.indptr), pattern.nonzero()
        self._edges = np.column_stack([tails, heads])[(tails < heads) & (degrees.mean() <= _SPARSE)].astype(np.int64)
        weights = [np.ones(process.nodes), *[degrees] * bool(np.ptp(degrees)), *communities(process)[:3]]
        self._weights = np.array(weights, np.float64).T.copy()

    def __call__(self, words: Words) -> Floats:
        """A row for each mark, and a column for each walker."""
        configurations = np.ascontiguousarray(self._process.unpacked(words))
        marks = np.zeros((len(configurations), self._process.states, self._weights.shape[1] + bool(len(self._edges))))
        _add_marks(configurations, self._weights, self._edges, marks)
        return marks.reshape(len(marks), marks.shape[1] * marks.shape[2]).T


@kernel
def _add_marks(configurations: States, weights: Floats, edges: Numbers, marks: Floats) -> None:
    nodes, last = len(weights), weights.shape[1]
    first, size = np.empty(nodes, np.int64), np.empty(nodes)
    for walker in range(len(marks)):
        states = configurations[walker]
        for node in range(nodes):
            first[node], size[node] = node, 1.0
            for mark in range(last):
                marks[walker, states[node], mark] += weights[node, mark]
        for edge in range(len(edges)):
            a, b = edges[edge, 0], edges[edge, 1]
            while states[a] == states[b] and first[a] != first[b]:
                a, b = (a, b) if first[a] > first[b] else (b, a)
                first[a], a = first[b], first[a]
        for node in range(nodes - 1, -1 if len(edges) else nodes, -1):
            marks[walker, states[node], last] = max(marks[walker, states[node], last], size[node])
            size[first[node]] += size[node] * (first[node] != node)
