"""How this process was started. MPI is loaded only when a launcher started several."""

import os
import warnings
from typing import Any, NamedTuple

from rarewalk.errors import InputError

# The variables for rank and size of: Open MPI; MPICH, Intel MPI and srun --mpi=pmi2; MVAPICH; any srun; Cray; PMIx.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LAUNCHERS_WITHOUT_SIZE = ("PALS_RANKID", "PMIX_RANK", "PMI_ID")
_THREAD_COUNTS = ("OPENBLAS", "MKL", "BLIS", "NUMBA")
FARM_ADVICE = "to run each task as a job of its own, set RAREWALK_SERIAL=1"


class Launch(NamedTuple):
    """This process's rank and the number of ranks, as the launcher tells them; some leave the number to MPI."""

    rank: int
    size: int | None


def find_launch() -> Launch:
    if os.environ.get("RAREWALK_SERIAL", "") not in ("", "0"):
        return Launch(0, 1)
    for rank, size in _LAUNCHERS:
        if (count := _number(size)) is not None:
            return Launch(_number(rank) or 0, count)
    for rank in _LAUNCHERS_WITHOUT_SIZE:
        if (place := _number(rank)) is not None:
            return Launch(place, None)
    return Launch(0, 1)


def is_under_srun() -> bool:
    return (_number("SLURM_STEP_NUM_TASKS") or 0) > 1


def use_one_thread() -> None:
    """Call before NumPy loads. Serial runs do so too, since a threaded BLAS would sum in another order.

    OMP_NUM_THREADS stays as it is, since our own threads heed it.
    """
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS}, VECLIB_MAXIMUM_THREADS="1")


def connect() -> Any:
    """The communicator of all the ranks that were launched, or None for a serial run."""
    launch = find_launch()
    if launch.size == 1:
        return None
    mpi = _load_mpi()
    library, version = mpi.get_vendor()
    if not _is_plainly_foreign(library, version):
        if not mpi.Is_initialized():
            mpi.Init_thread(mpi.THREAD_FUNNELED)
        world = mpi.COMM_WORLD
        if world.Get_size() > 1:
            _leave_the_cache_to_two_ranks(world.Get_rank())
            return world
        if launch == (0, None):
            return None
    raise InputError(
        f"the launcher belongs to another MPI than mpi4py's {library}, so every process would act as rank 0; "
        f"use the mpirun that came with {library}, or the right --mpi option of srun; or, {FARM_ADVICE}"
    )


def mpi_version() -> str:
    from mpi4py import MPI

    library, numbers = MPI.get_vendor()
    return f"{library} {'.'.join(map(str, numbers))}"


def _is_plainly_foreign(library: str, version: tuple[int, ...]) -> bool:
    """The pairs of launcher and library that are known to be wrong before MPI_Init, which may crash on them."""
    if library != "Open MPI":
        return "OMPI_COMM_WORLD_SIZE" in os.environ
    # From version 5, Open MPI speaks PMIx alone.
    return version >= (5,) and "PMIX_RANK" not in os.environ


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _load_mpi() -> Any:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            # mpi4py suspects a foreign launcher, which `connect` goes on to settle.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a launcher started several processes, but MPI cannot be loaded ({str(error).splitlines()[0]}); "
            "install rarewalk[mpi] beside the system's MPI, or rarewalk[mpich]"
        ) from None
    return MPI


def _leave_the_cache_to_two_ranks(rank: int) -> None:
    """Thousands of ranks that all wrote the same files would swamp a shared disk."""
    if rank > 1:
        from rarewalk_kernels.cache import stop_saving

        stop_saving()
