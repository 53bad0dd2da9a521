"""The package as a user's script meets it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rarewalk as rw

ROOT = Path(__file__).resolve().parents[1]
ENGINES = "import rarewalk, cloning.settings; from exact import ordering; print(cloning.REVISION > 0)"


def run_beside_own_modules(folder, script, name="script.py"):
    for own in ("exact.py", "cloning.py"):
        (folder / own).write_text("def mine(): pass")
    (folder / name).write_text(script)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, name], cwd=folder, env=environment, capture_output=True, text=True, timeout=120
    )


def test_a_users_scripts_may_have_the_engines_names(tmp_path):
    assert run_beside_own_modules(tmp_path, ENGINES, "exact.py").stdout == "True\n"


@pytest.mark.parametrize(
    "script",
    ["import exact, rarewalk", "import rarewalk; from exact import mine", "import rarewalk, exact; exact.mine"],
)
def test_a_user_who_imports_their_own_is_told_to_rename_it(tmp_path, script):
    assert re.search(r"rename \S*exact\.py", run_beside_own_modules(tmp_path, script).stderr.splitlines()[-1])


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rw.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_a_walk_is_compared_without_loading_what_only_other_problems_need(tmp_path):
    unneeded = {"cloning.passages", "cloning.process", "exact.first_passage", "exact.scheduled", "scipy.spatial"}
    script = f"""
import sys
from rarewalk.cli import main
status = main(["compare", {str(ROOT / "runs/quickstart.toml")!r}, "--set", "cloning.tolerance=0.01"])
print(status, sys.modules.keys() & {unneeded})
"""
    assert run_beside_own_modules(tmp_path, script).stdout.endswith("0 set()\n")
