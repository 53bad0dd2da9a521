"""Kernels return to Python after a quota of work. Where they do so must change no digit."""

import signal

import numpy as np
import pytest

import rarewalk as rw
from cloning.implicit.guide import Guide
from cloning.implicit.mover import ImplicitMover
from cloning.implicit.scouts import drawn_starts, scout
from cloning.implicit.states import patch_around
from cloning.population.mover import Propagation
from cloning.process import mover as process_mover
from cloning.process.guide.features import inspect
from cloning.process.scouts import Objective, climb
from cloning.process.starts import draw_starts
from cloning.process.tilting import tilted
from cloning.process.wandering import wander
from rarewalk.answers.chains.implicit import chain
from rarewalk.answers.chains.process import engine_process
from tests.cloning.process.models import epidemic, glauber_ring
from tests.cloning.process.test_events import random_guide, three_states
from tests.cutting import assert_same_however_cut

KEY = np.uint64(7)
PROCESSES = [three_states, lambda: glauber_ring(40), lambda: epidemic(rw.generate("florentine-families"), 0.5, 0.1)]


def guided(process, families=None):
    ours = engine_process(rw.Problem(process, {"all": rw.events(), "alike": rw.pairs([process.states[1]] * 2)}))
    ansatz, coefficients = random_guide(tilted(ours, np.array([0.1, -0.05])), families)
    return ours, ansatz, ansatz.tables(coefficients / 2), draw_starts(ours, KEY, np.arange(20))


def moved(mover, states, first=0):
    old = np.vstack([states, np.zeros((mover.layout.accumulator_words, states.shape[1]), np.uint64)])
    new, log_weights, move = np.empty_like(old), np.empty(old.shape[1]), Propagation(KEY, 3, 5, first, False)
    made = mover.move(move, old, np.arange(old.shape[1], dtype=np.uint32), new, log_weights)[0]
    return new, log_weights, made


@pytest.mark.parametrize("process", PROCESSES)
def test_events_and_features(process):
    _, ansatz, tables, starts = guided(process())

    def work():
        mover = process_mover.ProcessMover(ansatz.tilted, tables, 0.5, 0.1, process_mover.from_pool(starts), True)
        new, log_weights, made = moved(mover, starts)
        assert made > 200 and np.array_equal(moved(mover, starts[:, 7:], 7)[1], log_weights[7:])
        jumps = mover.jumps(Propagation(KEY, 3, 5, 0, False), starts[:, 0].copy())
        seen = inspect(tables, ansatz.features, ansatz.size, starts)
        return (
            new,
            log_weights,
            made,
            *jumps,
            *seen,
            wander(tables, starts, 5, KEY),
            wander(tables, starts, 5, KEY, 2.0),
        )

    assert_same_however_cut(work)


def test_one_long_move_of_one_walker_takes_many_calls(monkeypatch):
    _, ansatz, tables, starts = guided(glauber_ring(40))
    cursors, run_events = [], process_mover.run_events
    monkeypatch.setattr("rarewalk_kernels.calls.WORK_PER_CALL", 10_000)
    monkeypatch.setattr(process_mover, "run_events", lambda *given: cursors.append(given[-1]) or run_events(*given))
    made = moved(process_mover.ProcessMover(ansatz.tilted, tables, 100.0, 0.0, None), starts[:, :1])[2]
    assert made > 3000 and np.diff([*(cursor.events for cursor in cursors), made]).max() < 300


def test_a_signal_stops_an_endless_move():
    _, ansatz, tables, starts = guided(glauber_ring(40))
    short, endless = (process_mover.ProcessMover(ansatz.tilted, tables, step, 0.0, None) for step in (1.0, 1e12))
    moved(short, starts)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            moved(endless, starts[:, :1])
    finally:
        signal.signal(signal.SIGALRM, handler)


@pytest.mark.parametrize("objective", [Objective(1.0, 1.0), Objective(1.0, 1.0, ignores_rules=True)])
def test_the_scouts_of_a_process(objective):
    process, _, tables, starts = guided(three_states(), 0)
    assert_same_however_cut(lambda: climb(process, tables, objective, starts[:, :1], KEY))


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_never_stored_walk(time):
    network = rw.generate("exclusion-ring", sites=12, particles=5)
    walk = chain(rw.Problem(rw.Walk(network, time=time), {"k": rw.log_degree()})).walk
    starts, tilt = drawn_starts(walk, 20, KEY), walk.tilt_by_column(np.ones(1))
    mover = ImplicitMover(walk, starts, Guide.flat(tilt))

    def work():
        patch = patch_around(walk.model, starts[:1, 0], 10**6)
        assert len(patch.states) == 792
        return *moved(mover, starts), *mover.probe(starts, KEY), scout(walk, tilt, starts, "cut"), *patch

    assert_same_however_cut(work)
