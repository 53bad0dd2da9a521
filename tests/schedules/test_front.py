"""Schedules and timed contacts as a user states them, and what is refused."""

import pytest

import rarewalk as rw
from tests.schedules.reference import contacts, network_of

FLASHING = """
[parameters]
height = 1.5
[schedule]
durations = [1, 2]
V = [0, "height"]
[network]
file = "ring.csv"
directed = true
weight = "exp(-V * rise / 2) * (t < 9)"
[walk]
time = "continuous"
[observables.turns]
kind = "current"
links = [[3, 1]]
"""


@pytest.fixture
def flashing(folder):
    (folder / "ring.csv").write_text("source,target,rise\n1,2,1\n2,1,-1\n2,3,1\n3,2,-1\n3,1,-2\n1,3,2\n")
    (folder / "run.toml").write_text(FLASHING)
    return folder


def test_a_run_file_says_what_python_does(flashing, rarewalk):
    (point,) = rarewalk("exact run.toml --json --out out").points
    schedule = rw.Schedule([1, 2], {"V": [0, 1.5]}, weight="exp(-V * rise / 2)")
    walk = rw.Walk(rw.read_network("ring.csv", directed=True), time="continuous")
    solution = rw.solve(rw.Problem(walk, {"turns": rw.current([(3, 1)])}, schedule=schedule))
    assert point["exact"]["mean"] == pytest.approx(solution.mean) and abs(solution.mean["turns"]) > 1e-3
    saved = rw.load("out").points[0].exact
    assert saved.doob.in_stages(0).link(1, 2) == pytest.approx(solution.doob.in_stages(0).link(1, 2))
    assert saved.stages.means == pytest.approx(solution.stages.means)
    assert rarewalk("export out fluxes.csv").status == 0 and "in_stage" in (flashing / "fluxes.csv").read_text()
    page = rw.write_report("out").read_text()
    assert "Round the period" in page and "fluxes-from-stage-1" in page


def test_what_cloning_finds_by_stage_is_saved_and_shown(flashing, rarewalk):
    assert rarewalk("run run.toml --set cloning.seed=1 --out out").status == 0
    saved = rw.load("out").points[0].cloning
    assert saved.stages.mean("turns") @ [1, 2] / 3 == pytest.approx(saved.mean["turns"], abs=saved.stages.errors.sum())
    assert 0 < saved.stages.error("turns").max() < 0.01 and saved.doob.in_stages(0).link(
        1, 2
    ).probability == pytest.approx(0.5, abs=0.15)
    page = rw.write_report("out").read_text()
    assert "95% intervals" in page and "fluxes-from-stage-1" in page


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("schedule.V=[1]", "V has 1 value, and the schedule has 2 stages"),
        ("schedule.W=[1,2]", "no rate or weight names 'W'"),
        ("schedule.period=3", "either durations, or period and stages"),
        ("schedule.durations=[1,0]", "a stage must last"),
        ("schedule.height=[1,2]", "is in [parameters] too"),
        ("walk.reset=0.1", "reset is not available with a schedule"),
        ("passage.links=[[1,2]]", "needs a source and a target"),
        ("network.time=rise", "given together"),
    ],
)
def test_faults_are_named(flashing, rarewalk, change, words):
    assert rarewalk(f"exact run.toml --set {change}").is_refusal(words)


def test_nothing_is_sampled_as_if_it_were_steady(flashing, rarewalk):
    assert rarewalk("sample run.toml").is_refusal("sampling is not available with a schedule")


def test_a_walk_is_not_cloned_without_its_guide(flashing, rarewalk):
    assert rarewalk("run run.toml --set cloning.guide=none").is_refusal("needs the guide that sweeps give")


def test_a_start_that_no_stage_moves_is_refused():
    rules = {"spread": rw.Rule("S", "I", "beta * n", counting="I"), "cure": rw.Rule("I", "S", 1)}
    process = rw.Process(rw.generate("complete", nodes=3), ["S", "I"], rules, start="S")
    problem = rw.Problem(process, schedule=rw.Schedule([1, 1], {"beta": [1, 2]}))
    for engine in (rw.solve_horizon, rw.clone_horizon):
        with pytest.raises(rw.InputError, match="no rule can fire"):
            engine(problem, duration=1)


def test_what_links_that_change_leave_undefined_is_refused(tmp_path):
    (tmp_path / "met.txt").write_text("0 a b\n1 b a\n")
    network = rw.read_network(tmp_path / "met.txt", directed=True, time=1, window=1)
    with pytest.raises(rw.InputError, match="has no reverse in stage 1"):
        rw.Problem(rw.Walk(network), {"made": rw.entropy_production()})
    process = rw.Process(network, ["S", "I"], {"on": rw.Rule("S", "I", 1)})
    with pytest.raises(rw.InputError, match="the same in every stage"):
        rw.Problem(process, {"open": rw.pairs(["I", "S"])})


def test_steps_are_whole():
    with pytest.raises(rw.InputError, match="whole steps"):
        rw.Problem(rw.Walk(rw.generate("karate")), schedule=rw.Schedule(period=3, stages=2))


@pytest.mark.parametrize(
    "times",
    [("0.1", "0.15", "0.4"), ("2009-06-29 23:59:59", "2009-06-30T01:59:59.5+02:00", "2009/6/30 0:00:02")],
)
def test_times_are_numbers_or_dates(tmp_path, times):
    (tmp_path / "met.csv").write_text("when,source,target\n{},x,y\n{},y,x\n{},y,z\n".format(*times))
    window = 0.1 if times[0] == "0.1" else 1
    network = rw.read_network(tmp_path / "met.csv", directed=False, time="when", window=window)
    assert "4 of length" in rw.describe(network) and "of which 2 empty" in rw.describe(network)
    walk = rw.Problem(rw.Walk(network)).network
    assert (walk.weights, walk.link_columns["in_stage"].tolist()) == (None, [0, 0, 3, 3])


def test_the_name_of_the_times_marks_the_header(tmp_path):
    (tmp_path / "met.csv").write_text("nurse,patient,seen\nann,bob,2025-03-03 00:11\nann,cy,2025-03-03 02:16\n")
    network = rw.read_network(tmp_path / "met.csv", directed=True, time="seen", window=3600)
    assert (list(network.labels), network.link_column("in_stage").tolist()) == (["ann", "bob", "cy"], [0, 2])


def test_a_window_that_is_too_short_is_refused(tmp_path):
    network_of(contacts(0), tmp_path)
    assert "to follow them, set time = 1" in rw.describe(rw.read_network(tmp_path / "contacts.csv"))
    with pytest.raises(rw.InputError, match="the limit is 1,000,000; use a longer window"):
        rw.read_network(tmp_path / "contacts.csv", time="time", window=1e-9)
