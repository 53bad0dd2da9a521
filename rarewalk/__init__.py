"""Large deviations of random walks on networks.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rarewalk.version import __version__ as __version__

if TYPE_CHECKING:
    from rarewalk.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(name)
    api = import_module("rarewalk.api")
    if name != "__all__" and name not in api.__all__:
        raise AttributeError(f"module 'rarewalk' has no attribute {name!r}")
    return getattr(api, name)


def __dir__() -> list[str]:
    return list(import_module("rarewalk.api").__all__)
