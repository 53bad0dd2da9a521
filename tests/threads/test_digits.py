"""No digit depends on the number of threads, for any kind of chain or question."""

import pickle
import sys
import threading
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import rarewalk as rw
from cloning.runtime import threads as team
from tests.cloning.checks import karate, lattice, obstacle
from tests.cloning.passages.models import CASES, extinction, sir, uneven
from tests.cloning.process.models import bistable, epidemic, fading
from tests.schedules import reference as scheduled

SMALL = {"walkers": 200, "steps": 64, "lag": 4}
ROUGH = {"tolerance": 0.2, "mean_tolerance": 0.2}


@pytest.fixture(autouse=True)
def started(monkeypatch):
    """Even the least work goes on threads, which are switched often. It lists those that start."""
    monkeypatch.setattr("cloning.runtime.threads._BRIEF_SECONDS", 0.0)
    monkeypatch.setattr("cloning.stored.rows._VISITS_TO_START_A_THREAD", 150)
    monkeypatch.setattr("rarewalk.jobs.workers._LEAST_TABLES_FOR_THREADS", 0)
    found, work = [], team._Team._work
    monkeypatch.setattr(team._Team, "_work", lambda *given: found.append(threading.current_thread()) or work(*given))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield found
    sys.setswitchinterval(interval)


def digits(value):
    """With the arrays and diagnostics, which comparing two answers passes over."""
    if is_dataclass(value):
        return [digits(getattr(value, field.name)) for field in fields(value) if field.name != "network"]
    if isinstance(value, rw.Doob):
        return digits(value.flux)
    if isinstance(value, dict | list | tuple):
        return [digits(each) for each in (value.items() if isinstance(value, dict) else value)]
    return value.tobytes() if isinstance(value, np.ndarray) else pickle.dumps(value)


def assert_same_digits(ask, started):
    alone = digits(ask(1))
    assert not started
    for threads in (2, 3):
        assert digits(ask(threads)) == alone
        assert f"rarewalk-{threads - 1}" in {thread.name for thread in started}


def timed(passage=None):
    return rw.Problem(rw.Walk(uneven(), time="continuous"), {"k": rw.visits([1])}, passage)


def cube(passage=None, bits=70, time="discrete"):
    return rw.Problem(rw.Walk(rw.generate("hypercube", dimension=bits), time=time), {"k": rw.ones()}, passage)


def sis():
    return rw.Problem(epidemic(rw.generate("lattice", shape=[2, 3]), 0.7, 0.1), {"k": rw.events()})


def contacts(folder):
    return scheduled.network_of(scheduled.contacts(2), folder)


def seasons():
    rules = {"on": rw.Rule("S", "I", "beta"), "off": rw.Rule("I", "S", 1)}
    process = rw.Process(rw.generate("complete", nodes=8), ["S", "I"], rules)
    return rw.Problem(process, {"k": rw.occupation("I")}, schedule=rw.Schedule([1, 2], {"beta": [0.5, 1]}))


def jam():
    return rw.Problem(rw.Walk(rw.generate("exclusion-ring", sites=14, particles=7)), {"k": rw.log_degree()})


CLONED = {
    "stored": (lambda _: karate(), {"k": 1}, {}),
    "stored, with sweeps by rows": (lambda _: lattice(), {"local": 200}, SMALL | {"sweeps": 40}),
    "stored, in strata": (lambda _: karate(), {"k": 2}, SMALL | {"guide": "none", "strata": 5}),
    "stored, maximal-entropy passages": (lambda _: obstacle(), {"k": 1, "hops": 2}, SMALL),
    "stored, deadline": (lambda _: obstacle(rw.Passage(1, 20, within=12), "standard"), {"k": 1}, {}),
    "continuous": (lambda _: timed(), {"k": 0.5}, {}),
    "continuous passages": (lambda _: timed(rw.Passage(0, 4)), {"k": 0.5}, SMALL),
    "never stored": (lambda _: cube(), {"k": 0.1}, SMALL),
    "never stored, with phases": (lambda _: jam(), {"k": 1}, SMALL | {"sweeps": 0, "budget": 10**6}),
    "never-stored passage": (lambda _: cube(rw.Passage(0, 2**24 - 1), 24), {}, ROUGH),
    "process": (lambda _: sis(), {"k": 0.3}, {"tolerance": 0.01}),
    "passage of a process": (lambda _: extinction(), {}, ROUGH),
    "process with classes": (lambda _: fading(), {"ill": -0.2}, SMALL),
    "process, joined by strata": (lambda _: bistable(), {"k": 0.05}, SMALL | {"guide": "none"}),
    "scheduled walk": (lambda folder: scheduled.walk_problem(contacts(folder), "continuous"), {"v": 0.4}, SMALL),
    "scheduled process": (lambda folder: scheduled.epidemic(contacts(folder)), {"ill": 0.1}, SMALL),
    "scheduled, guided": (lambda _: seasons(), {"k": 0.5}, SMALL),
    "scheduled passage": (
        lambda folder: scheduled.epidemic(contacts(folder), rw.Passage(target="I == 0"), imports=0),
        {},
        ROUGH,
    ),
}
HORIZONS = {
    "stored": (karate, {"k": 1}, {"steps": 9, "distribution": "j"}),
    "continuous": (timed, {"k": 0.5}, {"duration": 3}),
    "never stored": (cube, {"k": 0.1}, {"steps": 12, "tolerance": 0.01}),
    "process": (sis, {"k": 0.3}, {"duration": 2, "distribution": "k", "tolerance": 0.02}),
    "law of a passage": (
        lambda: rw.Problem(sir(uneven(), 0.3), CASES, rw.Passage({"I": [0]}, "I == 0", distribution="cases")),
        {},
        ROUGH,
    ),
}
SOLVED = {
    "stored": (lambda _: karate(), "k"),
    "passages": (lambda _: obstacle(), "k"),
    "continuous": (lambda _: timed(), "k"),
    "listed": (lambda _: cube(bits=6), "k"),
    "process": (lambda _: sis(), "k"),
    "passage of a process": (lambda _: extinction(), "cases"),
    "scheduled": (lambda folder: scheduled.epidemic(contacts(folder)), "ill"),
}


@pytest.mark.parametrize(("build", "tilt", "settings"), CLONED.values(), ids=CLONED)
def test_cloning(build, tilt, settings, started, tmp_path):
    assert_same_digits(lambda threads: rw.clone(build(tmp_path), tilt, seed=3, threads=threads, **settings), started)


@pytest.mark.parametrize(("build", "tilt", "asked"), HORIZONS.values(), ids=HORIZONS)
def test_horizons(build, tilt, asked, started):
    assert_same_digits(lambda threads: rw.clone_horizon(build(), tilt, seed=3, threads=threads, **asked), started)


def test_last_legs(started):
    assert_same_digits(
        lambda threads: rw.clone_trajectories(extinction(), count=3, seed=3, threads=threads, **ROUGH), started
    )


@pytest.mark.parametrize(("build", "name"), SOLVED.values(), ids=SOLVED)
def test_exact_scans(build, name, started, tmp_path):
    def ask(threads):
        return rw.scan(lambda: build(tmp_path), {}, {name: np.linspace(0, 0.8, 9)}, threads=threads).points

    assert_same_digits(ask, started)


def test_exact_scans_of_a_process_too_large_for_two_arrays_of_links(started, monkeypatch):
    monkeypatch.setattr("exact.graph._HUGE", 0)
    assert_same_digits(lambda threads: rw.scan(sis, {}, {"k": np.linspace(0, 1, 9)}, threads=threads).points, started)


def test_an_exact_job_over_parameters(rarewalk, folder, started):
    tables = '[parameters]\nN = [5, 6, 7]\n[network]\ngenerator = "lattice"\nshape = ["N", 3]\n'
    (folder / "run.toml").write_text(tables + '[observables.k]\nkind = "degree"\ns = [0, 0.2, 0.4, 0.6]\n')
    assert_same_digits(
        lambda threads: rarewalk(f"exact run.toml --json --overwrite --threads {threads}").points, started
    )


@pytest.mark.parametrize("threads", [0, -1, 1.5, "two", True, 10**6])
def test_a_wrong_number_is_refused(threads):
    for ask in (lambda: rw.clone(karate(), threads=threads), lambda: rw.scan(karate, {}, threads=threads)):
        with pytest.raises(rw.InputError, match="threads"):
            ask()


def test_threads_are_given_up_before_memory_is(started, monkeypatch):
    settings = {"walkers": 10**5, "steps": 4, "lag": 1, "seed": 1, "threads": 8}
    monkeypatch.setattr("cloning.stored.rows._VISITS_TO_START_A_THREAD", 10**9)
    monkeypatch.setattr("cloning.engine.Engine.bytes_on_machine", lambda _: 10**9)
    monkeypatch.setattr("rarewalk.memory._free_memory", lambda: 2.5e9)
    rw.clone(karate(), **settings)
    assert {thread.name for thread in started} == {"rarewalk-0", "rarewalk-1"}
