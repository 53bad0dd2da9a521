"""Starting ranks is what costs, so a launch runs several commands where it can."""

import json
import shutil
import signal
from pathlib import Path

import pytest

from rarewalk.jobs.launch import Launch, find_launch
from rarewalk.jobs.scan import warm_started_stretches
from rarewalk.results import load
from tests.cases import NETWORK, ROUTES, SCAN, VISITS, write
from tests.launching import IS_OPEN_MPI, ended, kill, launch, needs_mpi, started, wait_for_population

pytestmark = needs_mpi

COMMANDS = [
    "run run.toml",
    "run run.toml --set observables.k.s=[0.1,0.2,0.3,0.4,0.5] --set cloning.steps=100",
    "run run.toml --set observables.k.s=1 --set cloning.replicas=1 --set cloning.steps=200",
    "run run.toml --set observables.k.s=1 --set cloning.replicas=1 --set cloning.steps=50 --set cloning.walkers=2",
    "run routes.toml",
    "run design.toml",
    "exact run.toml --set observables.k.s={from=-2,to=2,points=23}",
    "exact routes.toml",
    "exact design.toml",
]
# The job stays at its second poll, saving all the while, until it is asked to stop.
UNTIL_STOPPED = """
    from cloning.population.driver import _Replica
    poll = _Replica._poll
    def polling_for_ever(replica):
        poll(replica)
        while replica.ranks.size > 1 and replica.population.counters.generations:
            time.sleep(0.01)
            poll(replica)
    _Replica._poll = polling_for_ever
    sys.exit(main("run run.toml --out out --set cloning.checkpoint_seconds=0.02".split()))
"""


def saved_points(folder):
    return json.loads(Path(folder, "results.json").read_text())["points"]


@pytest.mark.parametrize(("ranks", "environment"), [(2, {}), (3, {"MPIR_CVAR_NUM_CLIQUES": "2"})])
def test_points_do_not_depend_on_the_ranks(rarewalk, ranks, environment):
    """Three ranks outnumber the points, replicas and walkers of some commands, and under MPICH span two machines."""
    write(ROUTES, "routes.toml")
    write(f"{NETWORK}{VISITS}mean = 0.3\n[cloning]\ntolerance = 0.01\nseed = 1", "design.toml")
    expected = [rarewalk(line, "--json", "--out", f"serial-{place}").points for place, line in enumerate(COMMANDS)]
    script = f"sys.exit(max(main([*line.split(), '--out', str(place)]) for place, line in enumerate({COMMANDS})))"
    status, _, err = launch(ranks, script, **environment)
    assert (status, err) == (0, [f"results: {place}" for place in range(len(COMMANDS))])
    for place, points in enumerate(expected):
        assert saved_points(str(place)) == points, COMMANDS[place]
        serial, parallel = load(f"serial-{place}"), load(str(place))
        assert parallel.ranks == ranks
        if serial.points[-1].exact:
            assert (serial.points[-1].exact.doob.flux == parallel.points[-1].exact.doob.flux).all()


def test_one_rank_builds_compiles_draws_and_speaks_while_the_other_sleeps(rarewalk):
    write(SCAN.replace("seed = 7", "").replace("directed = true", ""))
    script = """
        from rarewalk.jobs import job
        build = job.build_problem
        job.build_problem = lambda *given: (Path(f"built-{rank}").touch(), time.sleep(1), build(*given))[-1]
        once = job.once_on_each_machine
        def timed(*given):
            began = time.process_time()
            problem = once(*given)
            assert rank == 0 or time.process_time() - began < 0.5, "the idle rank spun"
            return problem
        job.once_on_each_machine = timed
        from rarewalk.answers import estimating
        warm_up, clone = estimating.warm_up, estimating.Cloner.clone
        estimating.warm_up = lambda problem: (warm_up(problem), time.sleep(0.3), Path(f"compiled-{rank}").touch())
        estimating.Cloner.clone = lambda *given: Path("compiled-0").stat() and clone(*given)
        assert main("run run.toml --out out --json".split()) == 0
        assert main("run run.toml --out out --set observables.k.nodes=z".split()) == 2
        assert main("run run.toml --out out --set observables.k.s=5".split()) == 2
        assert main("run run.toml --no-such-option".split()) == (2 if rank == 0 else 0)
        assert main("init new.toml".split() if rank else "init run.toml".split()) == (2 if rank == 0 else 0)
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
    """
    status, out, err = launch(2, script, OPENBLAS_NUM_THREADS="4")
    assert status == 0, err
    results = json.loads(out)
    notices = len(results["notices"])
    assert notices and [line.partition(":")[0] for line in err] == ["notice"] * notices + ["results"] + ["error"] * 4
    assert sorted(path.name for path in Path().glob("*-[01]")) == ["built-0", "compiled-0"]
    assert not Path("new.toml").exists()
    assert rarewalk(f"run run.toml --json --set cloning.seed={results['seed']}").points == results["points"]


def test_only_two_ranks_write_compiled_code():
    for rank in range(3):
        write("from rarewalk_kernels import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n", f"k{rank}.py")
    script = """
        from rarewalk.jobs.launch import connect
        connect()
        assert __import__(f"k{rank}").twice(2) == 4
    """
    status, _, err = launch(3, script, NUMBA_CACHE_DIR="cache")
    assert status == 0, err
    assert sorted(path.name[:2] for path in Path().rglob("*.nbc")) == ["k0", "k1"]


@pytest.mark.parametrize(("error", "status"), [("InputError", 2), ("RuntimeError", 1)])
def test_a_failure_on_one_rank_ends_them_all(error, status):
    script = f"""
        from cloning.population.population import Population
        from rarewalk.errors import InputError
        def fail(*_):
            raise {error}("a fault on one rank")
        if rank == 1:
            Population.next_generation = fail
        sys.exit(main("run run.toml --set observables.k.s=1 --set cloning.replicas=1".split()))
    """
    found, _, err = launch(2, script)
    assert found == status and err[-1].endswith("a fault on one rank")
    assert (len(err) == 1) == (error == "InputError")


def test_one_ranks_clock_or_signal_stops_all_and_any_number_resume(rarewalk):
    """The rank that gets the signal has finished its share, and the other is held back until then."""
    write(SCAN.replace("[-0.5, 0.25, 1]", "[-0.5, 0.25]").replace("replicas = 2", "replicas = 1"))
    script = """
        import threading
        from rarewalk.jobs import stopping
        from rarewalk.jobs.checkpointer import JobCheckpointer
        stopping._LEAST_SECONDS_OF_WORK = 0
        assert main(["run", "run.toml", "--out", "timed", "--wall-time", "0.001" if rank else "1h"]) == 75
        finish, poll, polls = JobCheckpointer.finish, JobCheckpointer.poll, []
        def finish_then_signal(checkpointer, records):
            finish(checkpointer, records)
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGUSR1)).start()
        def poll_when_asked(checkpointer):
            polls.append(None)
            while len(polls) > 1 and not checkpointer.is_asked_to_stop:
                time.sleep(0.01)
            return poll(checkpointer)
        if rank == 1:
            JobCheckpointer.finish = finish_then_signal
        else:
            JobCheckpointer.poll = poll_when_asked
        sys.exit(main("run run.toml --out out".split()))
    """
    status, _, err = launch(2, script)
    err = [line for line in err if not line.startswith("results: ")]
    assert status == 75 and len(err) == 2
    assert "stopped by --wall-time" in err[0] and "SIGUSR1 with 1 of 2 points done" in err[1]
    shutil.copytree("out", "copy")
    expected = rarewalk("run run.toml --json").points
    assert rarewalk("run run.toml --json --out copy --resume").points == expected
    assert rarewalk("run run.toml --json --out timed --resume").points == expected
    assert launch(3, "sys.exit(main('run run.toml --out out --resume'.split()))")[0] == 0
    assert saved_points("out") == expected


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGKILL])
def test_a_split_population_survives_a_signal_to_the_launcher(rarewalk, number):
    write(SCAN.replace("[-0.5, 0.25, 1]", "1").replace("replicas = 2", "replicas = 1").replace("seed = 7", ""))
    with started(2, UNTIL_STOPPED) as process:
        wait_for_population(process, "out")
        assert rarewalk("run run.toml --out out --resume").is_refusal("another job")
        if number == signal.SIGKILL:
            kill(process)
        else:
            process.send_signal(number)
            status, _, err = ended(process)
            # Open MPI's launcher ends the job itself on these two, with a status of its own.
            if not IS_OPEN_MPI or number == signal.SIGUSR1:
                assert status == 75 and f"stopped by {number.name}" in err[-1]
    resumed = rarewalk("run run.toml --out out --resume --json")
    assert "resuming" in resumed.err
    assert resumed.points == rarewalk(f"run run.toml --json --set cloning.seed={load('out').seed}").points


def test_a_launcher_of_another_mpi_is_refused():
    foreign = {"PMI_RANK": "0", "PMI_SIZE": "2"} if IS_OPEN_MPI else {"OMPI_COMM_WORLD_SIZE": "2"}
    for environment in foreign, {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}:
        status, _, err = launch(None, "sys.exit(main('run run.toml --out out'.split()))", **environment)
        assert status == 2 and len(err) == 1 and "another MPI" in err[0]
    assert not Path("out").exists()


def test_a_launcher_without_mpi4py_says_what_to_install():
    script = "sys.modules['mpi4py'] = None; sys.exit(main('run run.toml'.split()))"
    status, _, err = launch(None, script, PMI_RANK="0", PMI_SIZE="2")
    assert status == 2 and "rarewalk[mpi]" in err[0]


def test_a_batch_script_is_not_taken_for_a_launcher(monkeypatch):
    for name, value in {"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}.items():
        monkeypatch.setenv(name, value)
    assert find_launch() == Launch(rank=0, size=1)


def test_every_point_of_a_scan_is_in_one_stretch_and_ranks_have_several_to_share():
    for points in (2, 3, 41, 10_201):
        stretches = warm_started_stretches(points)
        assert [index for stretch in stretches for index in stretch] == list(range(points))
        assert len(stretches) ** 2 >= points


def test_the_second_rank_writes_the_report_and_the_first_speaks_of_it():
    script = """
        os.sched_getaffinity = lambda _: range(2)
        status = main("compare run.toml --out out".split())
        assert ("matplotlib" in sys.modules) == (rank == 1 and sys.platform != "linux")  # a fork drew
        if rank == 1:
            Path("out/report.html").write_text("mine")
        assert main("compare run.toml --out out --resume".split()) == status
        assert ("matplotlib" in sys.modules) == (rank == 1)  # MPI had started, so there was none
        import rarewalk.report
        from rarewalk.errors import InputError
        def refuse(*_):
            raise InputError("no room for the report")
        rarewalk.report.write_report = refuse
        assert main("compare run.toml --out out --resume".split()) == 2
    """
    status, _, err = launch(2, script)
    assert status == 0, err
    first, second = (line for line in err if line.startswith("report: "))
    assert first.endswith("report.html") and second.endswith("report.new.html")
    assert sum("may hold your changes" in line for line in err) == sum("no room" in line for line in err) == 1
    assert Path("out/figures/scgf.pdf").exists()
