"""Stopping, saving and resuming a job whose populations run on threads, also beside MPI."""

import json
import os
import signal
import threading
from pathlib import Path

import pytest

from cloning.stored.mover import StoredMover
from rarewalk.answers.solving import Solver
from rarewalk.jobs.checkpoint import Checkpoint
from rarewalk.jobs.checkpointer import JobCheckpointer
from tests.cases import EPIDEMIC, NETWORK, SCAN, VISITS, write
from tests.launching import SECONDS_ALLOWED, launch, needs_mpi, wait_until
from tests.threads.test_team import endless_kernels, meeting

RESUME = "run run.toml --out out --json --resume"
ONE_POINT = SCAN.replace("[-0.5, 0.25, 1]", "1").replace("replicas = 2", "replicas = 4")


@pytest.fixture(autouse=True)
def side_by_side(folder, frequent_polls, monkeypatch):
    monkeypatch.setattr("cloning.runtime.threads._BRIEF_SECONDS", 0.0)
    write(ONE_POINT)


def terminate():
    os.kill(os.getpid(), signal.SIGTERM)


def when_three_have_begun(monkeypatch, action):
    """The first three populations wait for each other within a move, and then each calls `action(checkpointer)`."""
    move, begin, three, met, found = StoredMover.move, JobCheckpointer.begin_point, meeting(3), [], []

    def meet_and_move(mover, propagation, *given):
        if propagation.moves and propagation.clock == 100 and len(met) < 3:
            met.append(None)
            three.wait()
            action(*found)
        return move(mover, propagation, *given)

    monkeypatch.setattr(StoredMover, "move", meet_and_move)
    monkeypatch.setattr(JobCheckpointer, "begin_point", lambda own, point: (found.append(own), begin(own, point)))


def watch_snapshots(monkeypatch):
    keys, save = [], JobCheckpointer.save

    def noting_save(checkpointer, key, arrays, *, finished):
        keys.extend([] if finished else [key])
        save(checkpointer, key, arrays, finished=finished)

    monkeypatch.setattr(JobCheckpointer, "save", noting_save)
    return keys


@pytest.mark.parametrize("is_stuck", [False, True], ids=["at polls", "within moves"])
@pytest.mark.parametrize("later", [1, 2])
def test_every_thread_saves_its_population_and_any_number_resume(rarewalk, monkeypatch, is_stuck, later):
    expected = rarewalk("run run.toml --json --threads 1").points

    def stop(checkpointer):
        terminate()
        endless_kernels() if is_stuck else wait_until(lambda: checkpointer.is_asked_to_stop)

    with monkeypatch.context() as patch:
        patch.setattr("rarewalk.jobs.stopping._SECONDS_TO_POLL", 0.5 if is_stuck else SECONDS_ALLOWED)
        when_three_have_begun(patch, stop)
        assert rarewalk(f"{RESUME} --threads 3").status == 75
    assert len(Checkpoint(Path("out")).files("population-")) == 3
    assert rarewalk(f"{RESUME} --set cloning.threads={later}").points == expected


def test_every_thread_saves_once_when_that_is_due(rarewalk, monkeypatch):
    snapshots, again = watch_snapshots(monkeypatch), meeting(3)

    def let_time_pass(checkpointer):
        checkpointer._last_snapshot -= 1e4
        again.wait()

    when_three_have_begun(monkeypatch, let_time_pass)
    assert rarewalk(f"{RESUME} --threads 3 --set cloning.replicas=3").status == 0
    assert len(set(snapshots)) == len(snapshots) == 3


@pytest.mark.parametrize("stage", ["cloning.process.guide.learning.moments", "cloning.process.profile.run_recorded"])
def test_threads_that_never_poll_are_interrupted(rarewalk, monkeypatch, stage):
    write(EPIDEMIC + "tolerance = 0.05\n")
    monkeypatch.setattr("rarewalk.jobs.stopping._SECONDS_TO_POLL", 0.0)
    monkeypatch.setattr(stage, lambda *_: (terminate(), endless_kernels()))
    assert rarewalk(f"{RESUME} --threads 2").status == 75


def test_an_exact_scan_keeps_the_stretches_that_ended(rarewalk, monkeypatch):
    write(f"{NETWORK}{VISITS}s = [0, 1, 2, 3]\n")
    monkeypatch.setattr("rarewalk.jobs.workers._LEAST_TABLES_FOR_THREADS", 0)
    expected, solve, finish = rarewalk("exact run.toml --json --threads 1").points, Solver.solve, JobCheckpointer.finish
    two = meeting(2)

    def stuck_at_zero(solver, tilt):
        if tilt["k"] in (0, 2):
            two.wait()
        return solve(solver, tilt) if tilt["k"] else endless_kernels()

    with monkeypatch.context() as patch:
        patch.setattr("rarewalk.jobs.stopping._SECONDS_TO_POLL", 0.0)
        patch.setattr(Solver, "solve", stuck_at_zero)
        patch.setattr(JobCheckpointer, "finish", lambda *given: (finish(*given), terminate()))
        stopped = rarewalk("exact run.toml --out out --threads 2")
    assert stopped.status == 75 and "2 of 4 points done" in stopped.err
    assert rarewalk("exact run.toml --out out --json --resume --threads 2").points == expected


def test_the_flag_goes_before_the_run_file_and_that_before_the_environment(rarewalk, monkeypatch):
    names, move = set(), StoredMover.move
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(StoredMover, "move", lambda *given: names.add(threading.current_thread().name) or move(*given))
    for options, is_alone in [
        ("", True),
        ("--set cloning.threads=2", False),
        ("--set cloning.threads=2 --threads 1", True),
    ]:
        names.clear()
        assert rarewalk(f"run run.toml --overwrite {options}").status == 0
        assert (names == {"MainThread"}) == is_alone
    assert os.environ["OMP_NUM_THREADS"] == "1"


@pytest.mark.parametrize("option", ["--threads 0", "--threads many", "--set cloning.threads=0"])
def test_a_wrong_number_is_refused(rarewalk, option):
    assert rarewalk(f"run run.toml {option}").is_refusal("threads")


@needs_mpi
def test_beside_mpi_only_the_main_thread_sends_and_a_signal_to_one_rank_reaches_all_threads(rarewalk):
    write(ONE_POINT.replace("replicas = 4", "replicas = 5"))
    script = """
        import threading
        from cloning.stored.mover import StoredMover
        from cloning.runtime import threads
        from rarewalk.jobs import stopping
        threads._BRIEF_SECONDS, stopping._SECONDS_TO_POLL = 0, 1000
        class Watched:
            def __init__(self, comm):
                self.comm = comm
            def __getattr__(self, name):
                assert threading.current_thread() is threading.main_thread()
                return getattr(self.comm, name)
        join, move, two = stopping.StopSwitch.join, StoredMover.move, threading.Barrier(2)
        def join_watched(switch, comm):
            join(switch, comm)
            switch._comm, Watched.switch = Watched(switch._comm), switch
        def move_once_asked_to_stop(mover, propagation, *given):
            if propagation.moves and propagation.clock == 100:
                two.wait()
                Path(f"reached-{rank}").touch()
                while not Watched.switch.reason:
                    if rank == 1 and Path("reached-0").exists():
                        os.kill(os.getpid(), signal.SIGUSR1)
                    time.sleep(0.01)
            return move(mover, propagation, *given)
        stopping.StopSwitch.join, StoredMover.move = join_watched, move_once_asked_to_stop
        assert main("run run.toml --out out --threads 2".split()) == 75
        assert len(list(Path("out/checkpoint").glob("population-*"))) == 4
        StoredMover.move = move
        sys.exit(main(f"run run.toml --out out --json --resume --threads {1 + 2 * rank}".split()))
    """
    status, out, err = launch(2, script)
    assert status == 0, err
    assert json.loads(out)["points"] == rarewalk("run run.toml --json --threads 1").points


@needs_mpi
@pytest.mark.parametrize("machines", ["1", "2"])
def test_ranks_share_out_a_machine_also_with_no_communicator(machines):
    script = """
        from mpi4py import MPI
        from cloning.runtime.ranks import Ranks
        from rarewalk import cores
        cores._affinity, cores._quotas = lambda: set(range(12)), list
        cores._CORES_OF_A_RANK = cores._CORES_OF_THE_JOB = ()
        assert cores.default_threads(Ranks(MPI.COMM_WORLD)) == cores.default_threads(Ranks()) == 6
    """
    status, _, err = launch(2, script, MPIR_CVAR_NUM_CLIQUES=machines)
    assert status == 0, err
