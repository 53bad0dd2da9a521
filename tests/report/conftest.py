from contextlib import chdir, redirect_stdout
from io import StringIO

import pytest
from matplotlib.figure import Figure

from rarewalk.cli import main


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(scope="session")
def command():
    """Runs the command line in a folder, and returns what it printed."""

    def run(folder, *arguments):
        with chdir(folder), redirect_stdout(StringIO()) as printed:
            assert main(list(arguments)) == 0
        return printed.getvalue()

    return run
