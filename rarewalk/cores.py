"""How many threads a rank takes by default: its share of the cores that the job may use on its machine."""

import math
import os
import re
from collections import Counter
from typing import TYPE_CHECKING

from rarewalk.control_groups import control_group_numbers

if TYPE_CHECKING:  # the command line starts without NumPy
    from cloning.runtime.ranks import Ranks

MOST_THREADS = 4096

_CORES_OF_A_RANK = ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
# Slurm; PBS Professional; Torque; Grid Engine; LSF.
_CORES_OF_THE_JOB = ("SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
# Open MPI; MPICH and Intel MPI; MVAPICH; Cray.
_RANKS_ON_THE_MACHINE = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)


def default_threads(ranks: "Ranks") -> int:
    """Collective. A launcher's processes that are not among `ranks`, as in a task farm, may want the same cores."""
    machine, own = ranks.machine, _affinity()
    neighbours = max(machine.size, _launched_here())
    users = Counter(core for cores in machine.gather(own) for core in cores)
    by_affinity = round(sum(1 / users[core] for core in own) * machine.size / neighbours, 6)
    by_job = min([*_numbers(_CORES_OF_THE_JOB), *_quotas()], default=math.inf) / neighbours
    return max(1, int(min(by_affinity, by_job, *_numbers(_CORES_OF_A_RANK))))


def _affinity() -> set[int]:
    return set(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def _quotas() -> list[float]:
    """In cores."""
    first_version = control_group_numbers("cpu.cfs_quota_us", "cpu.cfs_period_us", controller="cpu")
    return [quota / period for quota, period in control_group_numbers("cpu.max") + first_version]


def _launched_here() -> int:
    """srun lists the tasks of all its machines, as in 4(x2),3. The fullest stands for this one."""
    by_srun = re.findall(r"(?:^|,)(\d+)", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    return max([1, *_numbers(_RANKS_ON_THE_MACHINE), *map(int, by_srun)])


def _numbers(variables: tuple[str, ...]) -> list[int]:
    """OpenMP takes a list, for nested levels. What is no positive number is passed over, as OpenMP does."""
    texts = (os.environ.get(variable, "").partition(",")[0].strip() for variable in variables)
    return [int(text) for text in texts if text.isdecimal() and int(text)]
