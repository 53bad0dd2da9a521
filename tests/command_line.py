"""Fixtures for tests that go through the command line."""

import json
import signal
from contextlib import chdir, redirect_stdout
from io import StringIO
from itertools import count
from typing import NamedTuple

import pytest

from rarewalk.cli import main
from rarewalk.jobs.checkpointer import JobCheckpointer
from tests.cases import LINKS, SCAN, WORK_BETWEEN_POLLS


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def points(self):
        assert self.status == 0, self.err
        return json.loads(self.out)["points"]

    def is_refusal(self, *words):
        return (self.status, self.out, self.err.count("\n")) == (2, "", 1) and all(word in self.err for word in words)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, which holds a network and the run file run.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "run.toml").write_text(SCAN)
    return tmp_path


@pytest.fixture
def frequent_polls(monkeypatch):
    monkeypatch.setattr("cloning.population.driver._WORK_BETWEEN_POLLS", WORK_BETWEEN_POLLS)


@pytest.fixture
def rarewalk(capsys):
    """The command line, in this process. The first argument is split at spaces."""

    def call(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def one_thread(monkeypatch):
    """For tests that count polls or tasks, whose order among threads is a matter of chance."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


@pytest.fixture
def signal_at(monkeypatch, one_thread):
    """Arranges for a real signal at the engine's n-th poll from now."""
    poll = JobCheckpointer.poll

    def arrange(nth, number=signal.SIGTERM):
        polls = count(1)

        def signalling_poll(checkpointer):
            if next(polls) == nth:
                signal.raise_signal(number)
            return poll(checkpointer)

        monkeypatch.setattr(JobCheckpointer, "poll", signalling_poll)

    return arrange


@pytest.fixture
def stop_after(monkeypatch, one_thread):
    """Arranges for a signal when so many tasks have finished."""
    finish = JobCheckpointer.finish

    def arrange(tasks):
        calls = count(1)

        def signalling_finish(checkpointer, records):
            finish(checkpointer, records)
            if next(calls) == tasks:
                signal.raise_signal(signal.SIGTERM)

        monkeypatch.setattr(JobCheckpointer, "finish", signalling_finish)

    return arrange


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of the time of a small `compare`, and has tests of its own."""
    monkeypatch.setattr("rarewalk.report.write_report", lambda folder, notify: folder / "report.html")


@pytest.fixture(scope="session")
def command():
    """Runs the command line in a folder, and returns what it printed."""

    def run(folder, *arguments):
        with chdir(folder), redirect_stdout(StringIO()) as printed:
            assert main(list(arguments)) == 0
        return printed.getvalue()

    return run
