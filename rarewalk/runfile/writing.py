"""Run files as text."""

from collections.abc import Mapping
from typing import Any

import tomli_w


def toml_text(run: Mapping[str, Any]) -> str:
    """A resolved run, such as `Results.run`, as a run file that repeats it."""
    return tomli_w.dumps(run)
