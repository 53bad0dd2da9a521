"""Run files: TOML in; a problem, a grid of points and the engines' settings out. docs/run-file.md lists the keys."""

from rarewalk.runfile.reading import read_run_file, run_on_network_file
from rarewalk.runfile.schema import RunFile
from rarewalk.runfile.writing import toml_text

__all__ = ["RunFile", "read_run_file", "run_on_network_file", "toml_text"]
