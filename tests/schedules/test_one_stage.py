"""One stage is the steady problem, digit for digit."""

import pytest

import rarewalk as rw


def test_a_process_under_one_stage():
    def problem(rate, schedule=None):
        rules = {"on": rw.Rule(["I", "S"], ["I", "I"], rate), "off": rw.Rule("I", "S", 1), "in": rw.Rule("S", "I", 0.1)}
        asked = {"ill": rw.occupation("I"), "made": rw.entropy_production()}
        return rw.Problem(rw.Process(rw.generate("complete", nodes=4), ["S", "I"], rules), asked, schedule=schedule)

    steady, staged = problem("0.25 * 2"), problem("beta * t", rw.Schedule([4], {"beta": [0.25]}))
    size = {"seed": 1, "walkers": 32, "steps": 64, "lag": 2, "guide": "none"}
    assert rw.solve(staged, {"ill": 0.1}) == rw.solve(steady, {"ill": 0.1})
    assert rw.clone(staged, {"ill": 0.1}, **size) == rw.clone(steady, {"ill": 0.1}, **size)


@pytest.mark.parametrize("weight", [None, 4])
def test_a_walk_in_one_window(weight, tmp_path):
    (tmp_path / "met.txt").write_text("0 a b 1\n1 b c 2\n2 b a 3\n3 c d 1\n4 d a 5\n")
    steady, timed = (
        rw.Problem(
            rw.Walk(
                rw.read_network(tmp_path / "met.txt", directed=False, ends=[2, 3], weight=weight, **when), reset=0.1
            ),
            {"v": rw.visits(["a"])},
        )
        for when in ({}, {"time": 1, "window": 10})
    )
    assert timed.checksum == steady.checksum
    assert rw.clone(timed, {"v": 0.3}, seed=1) == rw.clone(steady, {"v": 0.3}, seed=1)


def test_one_stage_weighs_the_links_and_lasts_whole_steps():
    walk = rw.Walk(rw.generate("karate"))
    staged = rw.Problem(walk, schedule=rw.Schedule([3], {"power": [2]}, weight="head.degree ** power"))
    assert staged.checksum == rw.Problem(rw.Walk(walk.network.with_weights("head.degree ** 2"))).checksum
    with pytest.raises(rw.InputError, match="whole steps"):
        rw.Problem(walk, schedule=rw.Schedule([1.5]))
