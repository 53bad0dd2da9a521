import ast
from pathlib import Path

import pytest

import rarewalk as rw

ROOT = Path(__file__).resolve().parents[2]


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(("engine", "other"), [("cloning", "exact"), ("exact", "cloning")])
def test_the_engines_are_independent(engine, other):
    used = {name.partition(".")[0] for name in imports(engine)}
    assert "numba" in used
    assert not used & {other, "rarewalk"}


def test_cloning_imports_no_eigensolver():
    assert not [name for name in imports("cloning") if "linalg" in name]


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(rw.__all__) - {"__version__"}:
        assert getattr(rw, name).__doc__, name
        assert f"`{name}" in manual, name
