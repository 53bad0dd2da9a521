"""Processes whose SCGF is known by other means."""

import networkx as nx
import numpy as np

import rarewalk as rw


def epidemic(network, infection, spontaneous, scale=1.0, **keywords):
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], infection * scale),
        "recovery": rw.Rule("I", "S", scale),
        **({"spontaneous": rw.Rule("S", "I", spontaneous * scale)} if spontaneous else {}),
    }
    return rw.Process(network, ["S", "I"], rules, **keywords)


def exclusion(network, particles):
    hop = rw.Rule(["full", "empty"], ["empty", "full"], 1)
    return rw.Process(network, ["empty", "full"], {"hop": hop}, start={"full": particles})


def glauber_ring(spins):
    rules = {
        "rise": rw.Rule("down", "up", [0.2, 0.5, 0.8], counting="up"),
        "fall": rw.Rule("up", "down", [0.2, 0.5, 0.8], counting="down"),
    }
    return rw.Process(rw.generate("lattice", shape=[spins], periodic=True), ["down", "up"], rules)


def cliques(*sizes):
    """Complete graphs, joined in a row by one edge of no weight to speak of."""
    graph = nx.disjoint_union_all(nx.complete_graph(size) for size in sizes)
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph.add_weighted_edges_from((first - 1, first, 1e-9) for first in np.cumsum(sizes)[:-1].tolist())
    return rw.from_networkx(graph, weight="weight")


def lumped_epidemic(people, infection, spontaneous, s):
    """The SCGF of the events of SIS on a complete graph, from the chain of the number of ill."""
    ill = np.arange(people + 1.0)
    up, down = (people - ill) * (spontaneous + infection * ill), ill
    beside = np.exp(-s) * np.sqrt(up[:-1] * down[1:])
    return np.linalg.eigvalsh(np.diag(-up - down) + np.diag(beside, 1) + np.diag(beside, -1))[-1]


def bistable():
    """Its transition is near s = 0.05."""
    return rw.Problem(epidemic(rw.generate("complete", nodes=12), 0.4, 0.1), {"k": rw.events()})


def fading(network=None, deaths=0.05):
    """SIS in which the ill may die."""
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], 0.9),
        "recovery": rw.Rule("I", "S", 1),
        "death": rw.Rule("I", "D", deaths),
    }
    network = network or rw.generate("lattice", shape=[2, 3])
    process = rw.Process(network, ["S", "I", "D"], rules, start={"I": 2}, survival=True)
    return rw.Problem(process, {"ill": rw.occupation("I")})
