"""Small problems that change in time, and their answers from dense products of matrices."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm

import rarewalk as rw

NODES, WINDOWS, WINDOW = 5, 4, 0.5


def contacts(seed):
    """Rows of a window, two nodes and a weight. They join all the nodes, and leave window 2 empty."""
    random = np.random.default_rng(seed)
    pairs = [(node, node + 1) for node in range(NODES - 1)] + [random.choice(NODES, 2, replace=False) for _ in range(5)]
    windows = [0, WINDOWS - 1, *random.choice([0, 1, 3], len(pairs) - 2)]
    return [(int(k), int(a), int(b), int(random.integers(1, 4))) for k, (a, b) in zip(windows, pairs, strict=True)]


def network_of(rows, folder, shift=0):
    """With `shift`, the list begins so many windows later."""
    lines = (f"{(k - shift) % WINDOWS * WINDOW},{a},{b},{weight}\n" for k, a, b, weight in rows)
    (folder / "contacts.csv").write_text("time,source,target,weight\n" + "".join(lines))
    return rw.read_network(folder / "contacts.csv", directed=False, weight="weight", time="time", window=WINDOW)


def weights_of(rows):
    weights = np.zeros((WINDOWS, NODES, NODES))
    for k, a, b, weight in rows:
        weights[k, [a, b], [b, a]] += weight
    return weights


def walk_problem(network, time, passage=None):
    return rw.Problem(rw.Walk(network, time=time), {"v": rw.visits([1]), "c": rw.crossings([(1, 2)])}, passage)


def walk_stages(rows, time, tilt, target=None):
    """The matrix of each window. `tilt` has those of v, of c, and of any passage's length."""
    stages, per_node = [], tilt[0] * (np.arange(NODES) == 1) + sum(tilt[2:])
    for weights in weights_of(rows):
        totals = weights.sum(axis=1)
        weights[1, 2] *= np.exp(-tilt[1])
        if time == "discrete":
            matrix = (weights / np.maximum(totals, 1)[:, None] + np.diag(totals == 0)) * np.exp(-per_node)
        else:
            matrix = weights - np.diag(totals + per_node)
        if target is not None:
            matrix[target] = np.eye(NODES)[target] * (time == "discrete")
        stages.append(matrix if time == "discrete" else expm(WINDOW * matrix))
    return stages


def epidemic(network, passage=None, imports=0.2):
    """Those with ill neighbours recover more slowly."""
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], 0.7),
        "recovery": rw.Rule("I", "S", [1.5, 1], counting="I"),
        "import": rw.Rule("S", "I", imports),
    }
    observables = {"ill": rw.occupation("I"), "cases": rw.events(["infection"])}
    return rw.Problem(rw.Process(network, ["S", "I"], rules, start={"I": [0]}), observables, passage)


CONFIGURATIONS = np.array(list(product([0, 1], repeat=NODES)))
FIRST_CASE = 2 ** (NODES - 1)


def epidemic_stages(rows, tilt, imports=0.2):
    """Without imports, the configuration with no one ill is a passage's target."""
    stages = []
    for weights in weights_of(rows):
        matrix = np.zeros((len(CONFIGURATIONS),) * 2)
        for (row, ill), node in product(enumerate(CONFIGURATIONS), range(NODES)):
            pressure, other = ill @ weights[:, node], row ^ (FIRST_CASE >> node)
            free, caught = ((1 if pressure else 1.5), 0) if ill[node] else (imports, 0.7 * pressure)
            matrix[row, other] = free + caught * np.exp(-tilt[1])
            matrix[row, row] -= free + caught + tilt[0] * ill[node] + sum(tilt[2:]) / NODES * ill.any()
        stages.append(expm(WINDOW * matrix))
    return stages


def growth(stages, period):
    return np.log(np.abs(np.linalg.eigvals(reduce(np.matmul, stages))).max()) / period


def after(stages, windows):
    return reduce(np.matmul, (stages[k % WINDOWS] for k in range(windows)))


def passage_weight(stages, source, target):
    return np.log(np.linalg.matrix_power(reduce(np.matmul, stages), 2**14)[source, target])


def assert_matches(answer, scgf, tilt, has_covariance=True):
    """`scgf` is a function of the tilt, whose derivatives are the cumulants."""
    tilt, steps = np.array(tilt, float), 1e-4 * np.eye(len(tilt))
    assert answer.verdict == "reliable", answer.reason
    np.testing.assert_allclose(answer.scgf, scgf(tilt), atol=1e-11)
    means = [(scgf(tilt - step) - scgf(tilt + step)) / 2e-4 for step in steps]
    np.testing.assert_allclose(list(answer.mean.values()), means, rtol=1e-5, atol=1e-7)
    if has_covariance:
        corners = [
            [a * b * scgf(tilt + a * one + b * other) for a, b in product([1, -1], repeat=2)]
            for one in steps
            for other in steps
        ]
        found = [value for row in answer.covariance.values() for value in row.values()]
        np.testing.assert_allclose(found, np.sum(corners, axis=1) / 4e-8, rtol=1e-3, atol=1e-4)


def seasonal_sis(nodes, schedule, passage=None, imports=0.0, **more):
    """Well mixed. The schedule gives `beta`."""
    rules = {"spread": rw.Rule(["I", "S"], ["I", "I"], f"beta / {nodes}"), "cure": rw.Rule("I", "S", 1)}
    rules |= {"import": rw.Rule("S", "I", imports)} if imports else {}
    process = rw.Process(rw.generate("complete", nodes=nodes), ["S", "I"], rules, **more)
    return rw.Problem(process, {"ill": rw.occupation("I")}, passage, schedule=schedule)


def count_generator(nodes, beta, tilt=0.0, imports=0.0):
    """That of the number ill."""
    ill = np.arange(nodes + 1.0)
    up = (beta / nodes * ill + imports) * (nodes - ill)
    return np.diag(up[:-1], 1) + np.diag(ill[1:], -1) - np.diag(up + (1 + tilt) * ill)


def count_period(nodes, schedule, tilt=0.0, imports=0.0):
    stages = zip(schedule.durations, schedule.values["beta"], strict=True)
    return reduce(np.matmul, (expm(span * count_generator(nodes, beta, tilt, imports)) for span, beta in stages))


def finely_cut(schedule):
    """The same rates in so many stages that cloning has no guide for them, and draws its events by thinning."""
    values = {name: np.repeat(each, 201) for name, each in schedule.values.items()}
    return rw.Schedule(np.repeat(schedule.durations / 201, 201), values)
