"""Large processes drawn at random, whose values are known all the same.

Two thirds are many unlinked copies of a small one, whose SCGF and means add. The others are on complete graphs, and are
lumped. The tolerance is drawn too, since it decides how few walkers a large process gets.
"""

import math

import networkx as nx
import numpy as np

import rarewalk as rw
from benchmarks.lumped import Lumped, Reaction
from benchmarks.random_barriers import Known, random_graph, random_reactions, rule_of

_NODES, _LUMPED_NODES, _IN_COPY = (150, 4000), (130, 260), {2: (6, 13), 3: (5, 9)}


def random_large(number: int) -> Known:
    random = np.random.default_rng([number, 25])
    is_lumped = random.random() < 1 / 3
    states = 2 if is_lumped else int(random.choice(list(_IN_COPY)))
    nodes = int(random.integers(*(_LUMPED_NODES if is_lumped else _IN_COPY[states])))
    reactions = random_reactions(random, states, nodes if is_lumped else 3)
    reactions += [Reaction((a,), ((a + 1) % states,), (10 ** random.uniform(-1.5, 0),)) for a in range(states)]
    counted = random.permutation(len(reactions))[: random.integers(1, len(reactions) + 1)].tolist()
    tilt = dict(
        zip(("fired", "held"), (10 ** random.uniform(-2.5, -0.5) * random.normal(size=2)).tolist(), strict=True)
    )

    def problem_on(graph: nx.Graph) -> rw.Problem:
        rules = {str(place): rule_of(reaction) for place, reaction in enumerate(reactions)}
        process = rw.Process(rw.from_networkx(graph, weight="weight"), list("abc"[:states]), rules)
        return rw.Problem(process, {"fired": rw.events(list(map(str, counted))), "held": rw.occupation("b")})

    if is_lumped:
        nx.set_edge_attributes(graph := nx.complete_graph(nodes), 1.0, "weight")
        scgf, means = Lumped(reactions, (nodes, 0), counted, 1).long_time(list(tilt.values()))
    else:
        exact = rw.solve(problem_on(graph := random_graph(random, nodes)), tilt)
        copies = math.ceil(math.exp(random.uniform(*np.log(_NODES))) / len(graph))
        graph = nx.disjoint_union_all([graph] * copies)
        scgf, means = copies * exact.scgf, [copies * mean for mean in exact.mean.values()]
    drive = float(np.abs(list(tilt.values())) @ np.abs(means))
    settings = {"tolerance": drive * 10 ** random.uniform(-3, -1.5)} if random.random() < 2 / 3 else {}
    family = "lumped" if is_lumped else "copies"
    return Known(family, problem_on(graph), tilt, None, scgf, dict(zip(tilt, means, strict=True)), settings)
