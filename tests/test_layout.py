import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import rarewalk as rw

ROOT = Path(__file__).resolve().parents[1]

# Each part imports only from the layers before its own. Parts within braces know nothing of each other.
LAYERS = {
    "rarewalk": [
        {"control_groups", "engine_names", "errors", "garbage", "version"},
        {"checks", "cores", "memory"},
        {"formulas"},
        {"networks"},
        {"problems"},
        {"answers"},
        {"analysis"},
        {"results", "runfile", "figures"},
        {"report", "jobs"},
        {"cli"},
        {"__main__"},
    ],
    "cloning": [
        {"errors", "runtime", "settings"},
        {"budget", "population", "work"},
        {"chain"},
        {"statistics"},
        {"questions", "tallies"},
        {"learnt", "passages"},
        {"engine", "stored", "implicit", "process"},
    ],
}


def imports(place):
    """Everything that a module or a folder imports, at any depth and under any condition."""
    for path in [place] if place.is_file() else place.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parts(package):
    found = [*(ROOT / package).glob("*.py"), *(path.parent for path in (ROOT / package).glob("*/__init__.py"))]
    return {path.stem: path for path in found if path.stem != "__init__"}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    depth = {part: place for place, layer in enumerate(LAYERS[package]) for part in layer}
    for part, path in parts(package).items():
        used = {name.split(".")[1] for name in imports(path) if name.startswith(f"{package}.")} - {part}
        assert [other for other in used if depth.get(other, -1) >= depth[part]] == [], part


def test_no_modules_import_each_other_in_a_circle():
    paths = [path for package in ("rarewalk", "cloning", "exact") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    # What is imported is a module, or else a name in one.
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)} & modules.keys()
        for module, path in modules.items()
    }
    assert "cloning.engine" in graph["rarewalk.answers.estimating"]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


@pytest.mark.parametrize(("engine", "other"), [("cloning", "exact"), ("exact", "cloning")])
def test_the_engines_are_independent(engine, other):
    used = {name.partition(".")[0] for name in imports(ROOT / engine)}
    assert "rarewalk_kernels" in used
    assert not used & {other, "rarewalk"}


def test_what_the_engines_share_imports_nothing_else_of_ours():
    assert not {name.partition(".")[0] for name in imports(ROOT / "rarewalk_kernels")} & {*LAYERS, "exact"}


def test_cloning_imports_no_eigensolver():
    """The chain on a chart's counts is solved, but only for a guide, which cannot bias an answer."""
    files = (path for path in (ROOT / "cloning").rglob("*.py") if path.parts[-2:] != ("chart", "fitting.py"))
    assert not [name for path in files for name in imports(path) if "linalg" in name]


def test_tables_of_results_do_not_need_their_model():
    assert not [name for name in imports(ROOT / "rarewalk" / "results" / "tables.py") if "results.model" in name]


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(rw.__all__) - {"__version__"}:
        assert getattr(rw, name).__doc__, name
        assert f"`{name}" in manual, name
