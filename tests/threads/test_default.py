"""The number of threads that a rank takes unasked."""

import os
from types import SimpleNamespace

import pytest

from cloning.runtime.ranks import Ranks
from rarewalk import control_groups, cores, memory
from rarewalk.answers.estimating import make_cloner
from tests.cloning.checks import karate


@pytest.fixture(autouse=True)
def machine(monkeypatch, tmp_path):
    """Sixteen cores, with no launcher and no limit. It writes the files of the control group /job/step."""
    for name in (*cores._CORES_OF_A_RANK, *cores._CORES_OF_THE_JOB, *cores._RANKS_ON_THE_MACHINE):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("SLURM_STEP_TASKS_PER_NODE", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(control_groups, "_ROOT", tmp_path)
    (tmp_path / "membership").write_text("2:cpu,cpuacct:/job/step\n0::/job/step\n")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


def among(*others):
    """This rank, on a machine with ranks that may use those cores."""
    return SimpleNamespace(machine=SimpleNamespace(size=1 + len(others), gather=lambda own: [own, *others]))


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 16),
        ({"OMP_NUM_THREADS": "3"}, 3),
        ({"OMP_NUM_THREADS": " 4,2"}, 4),
        ({"OMP_NUM_THREADS": "64"}, 16),
        ({"OMP_NUM_THREADS": "0", "NCPUS": "many", "NSLOTS": ""}, 16),
        ({"SLURM_CPUS_PER_TASK": "2", "SLURM_CPUS_ON_NODE": "8"}, 2),
        ({"SLURM_CPUS_PER_TASK": "8", "SLURM_CPUS_ON_NODE": "8", "MPI_LOCALNRANKS": "4"}, 2),
        ({"NCPUS": "6"}, 6),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "5"}, 3),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x12),3"}, 4),
        ({"MPI_LOCALNRANKS": "40"}, 1),
    ],
)
def test_the_environment(monkeypatch, variables, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores.default_threads(Ranks()) == make_cloner(karate()).settings.threads == threads
    assert make_cloner(karate(), threads=20).settings.threads == 20


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"job/step/cpu.max": "max 100000"}, 16),
        ({"job/step/cpu.max": "max 100000", "job/cpu.max": "350000 100000"}, 3),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, 16),
        ({"cpu/job/cpu.cfs_quota_us": "200000", "cpu/job/cpu.cfs_period_us": "50000"}, 4),
        ({"job/cpu.max": ""}, 16),
    ],
)
def test_control_groups(machine, files, threads):
    machine(files)
    assert cores.default_threads(Ranks()) == threads


@pytest.mark.parametrize("file", ["job/memory.max", "memory/job/step/memory.limit_in_bytes"])
def test_they_limit_memory_too(machine, file):
    machine({"job/step/memory.max": "max", file: "4096"})
    assert memory.machine_memory() == 4096


def test_ranks_share_out_the_cores_that_they_have_in_common(machine):
    same, apart = set(range(16)), set(range(16, 32))
    assert cores.default_threads(among(same, same)) == 5
    assert cores.default_threads(among(apart)) == 16
    assert cores.default_threads(among(same, apart, apart)) == 8
    machine({"job/cpu.max": "600000 100000"})
    assert cores.default_threads(among(apart)) == 3


def test_a_system_with_no_affinity_and_no_control_groups(monkeypatch, tmp_path):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    (tmp_path / "membership").unlink()
    assert cores.default_threads(Ranks()) == 6
