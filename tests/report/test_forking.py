import os
import sys
from types import SimpleNamespace

import pytest

from rarewalk.report import forking

USABLE_CORES = forking._usable_cores
pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(forking, "_usable_cores", lambda: 3)


def test_each_item_is_done_once_and_each_share_in_its_own_process():
    shares = forking.in_shares(lambda items: (os.getpid(), list(items)), range(10))
    assert len({process for process, _ in shares}) == 3
    assert sorted(item for _, items in shares for item in items) == list(range(10))


def test_the_share_of_a_fork_that_dies_is_done_at_home():
    home = os.getpid()
    assert sum(forking.in_shares(lambda items: sum(items) if os.getpid() == home else os._exit(1), range(10))) == 45


def test_an_error_in_another_share_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        forking.in_shares(lambda items: [1 / (item - 4) for item in items], range(10))


def test_no_process_that_has_started_mpi_forks(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", SimpleNamespace(Is_initialized=lambda: True, Is_finalized=bool))
    assert USABLE_CORES() == 1


def test_a_fork_made_ahead_prepares_and_then_does_the_work():
    prepared = []
    with forking.forked_ahead(lambda: prepared.append(1), lambda item: (os.getpid(), item, prepared)) as ask:
        worker, *rest = ask("folder")
    assert worker != os.getpid() and rest == ["folder", [1]] and not prepared
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.parametrize("dies_early", [True, False])
def test_the_work_of_a_fork_that_fails_is_done_at_home(dies_early):
    home = os.getpid()
    with forking.forked_ahead(lambda: dies_early and os._exit(1), lambda item: item / (os.getpid() == home)) as ask:
        assert ask(3) == 3


def test_no_fork_is_made_ahead_for_one_core(monkeypatch):
    monkeypatch.setattr(forking, "_usable_cores", lambda: 1)
    with forking.forked_ahead(list, str) as ask:
        assert ask is None
