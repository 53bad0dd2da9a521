"""Compiling a model's functions once, with every index checked.

numba freezes into a function the values that it reads and the functions that it calls. So the cache is keyed by a
digest of all those, and not by a file's date. The same pass makes copies of the functions that check their indices.
"""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, NumbaWarning, UnsupportedBytecodeError
from numba.extending import is_jitted

from cloning.implicit.model import SIGNATURES
from rarewalk.errors import InputError
from rarewalk_kernels import kernel

_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "random", "cloning"}
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), slice, np.dtype, numba.types.Type)
_SHIPPED = f"{__package__}.shipped"  # whose indices are right by construction; checks would slow them by a third
_loaded: dict[str, Any] = {}


def address_of(role: str, function: Callable[..., Any], words: int, most_links: int, columns: int) -> int:
    """The machine code of a model's "start", "links" or "guide", as the engine calls it."""
    copier = _Copier()
    bound = {"numba": numba, "_function": function, "_words": words, "_most_links": most_links, "_columns": columns}
    entry = copier.copy_function(FunctionType(_ENTRIES[role].__code__, bound))
    key = copier.name_copies()
    if key not in _loaded:
        compiled: Any = kernel(entry) if copier.knows_all else numba.njit(entry)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Cannot cache", NumbaWarning)
                copier.fix_signatures()
                compiled.compile(SIGNATURES[role])
        except (NumbaError, UnsupportedBytecodeError, TypeError) as error:
            lines = [line.strip() for line in str(error).splitlines() if line.strip() and "Failed in" not in line]
            raise InputError(f"numba cannot compile the model's {role} function: {' '.join(lines[:2])}") from None
        _loaded[key] = compiled
    (result,) = _loaded[key].overloads.values()
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


# The entry points are copied with these names bound to a model's function and sizes. A closure would spoil numba's key.
_function: Any = None
_words = _most_links = _columns = 0


def _start(seed: Any, state: Any) -> int:
    _function(seed, numba.carray(state, _words))
    return 0


def _links(state: Any, heads: Any, weights: Any, values: Any) -> int:
    # Here the sizes are constants, so the defaults cost a few wide stores.
    for link in range(_most_links):
        weights[link] = 1.0
    for entry in range(_columns * _most_links):
        values[entry] = 0.0
    # The `|` refuses a count that is no integer.
    return 0 | _function(
        numba.carray(state, _words),
        numba.carray(heads, (_most_links, _words)),
        numba.carray(weights, _most_links),
        numba.carray(values, (_columns, _most_links)),
    )


def _guide(state: Any, tilt: Any) -> float:
    return _function(numba.carray(state, _words), numba.carray(tilt, _columns))


_ENTRIES: dict[str, Any] = {"start": _start, "links": _links, "guide": _guide}


class _Copier:
    """`knows_all` stays true unless a function reads something whose content cannot be digested."""

    def __init__(self) -> None:
        self.knows_all = True
        self._digest = hashlib.sha256(repr((sys.version, np.__version__)).encode())
        self._functions: list[FunctionType] = []
        self._jitted: dict[Any, Any] = {}

    def copy_function(self, function: Any) -> FunctionType:
        copy = self._empty_copy(function)
        self._fill(copy, function)
        return copy

    def name_copies(self) -> str:
        """Machine code is linked by name, so the functions of two models must not share one."""
        key = self._digest.hexdigest()[:24] if self.knows_all else f"uncached{len(_loaded)}"
        for number, function in enumerate(self._functions):
            function.__qualname__ = f"{function.__name__}_{key}_{number}"
        return key

    def fix_signatures(self) -> None:
        """A function that was given its signatures converts its arguments to them."""
        for original, copy in reversed(self._jitted.items()):
            if not original._can_compile:
                for signature in original.nopython_signatures:
                    copy.compile(signature)
                copy.disable_compile()

    def _empty_copy(self, function: Any) -> FunctionType:
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, {"__name__": __name__}, None, function.__defaults__, cells)
        self._functions.append(copy)
        return copy

    def _fill(self, copy: FunctionType, function: Any) -> None:
        codes = list(_nested(function.__code__))
        names = [name for name in dict.fromkeys(name for code in codes for name in code.co_names) if name[:2] != "__"]
        for code in codes:
            self._note(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount)
            self._copy(tuple(constant for constant in code.co_consts if not isinstance(constant, CodeType)), names)
        self._copy(function.__defaults__, names)
        copy.__globals__.update(self._copy_named(function.__globals__, names))
        for cell, original in zip(copy.__closure__ or (), function.__closure__ or (), strict=True):
            cell.cell_contents = self._copy(original.cell_contents, names)

    def _copy_named(self, space: dict[str, Any], names: list[str]) -> dict[str, Any]:
        found = [name for name in names if name in space]
        self._note(found)
        return {name: self._copy(space[name], names) for name in found}

    def _copy(self, value: Any, names: list[str]) -> Any:
        """`names` are those that the function reads, which may be attributes of a module."""
        if is_jitted(value):
            return self._copy_jitted(value)
        if isinstance(value, np.ndarray | np.generic):
            self._note(type(value), value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, _PLAIN):
            self._note(value)
        elif isinstance(value, tuple | frozenset):
            self._note(type(value).__name__, getattr(value, "_fields", None), len(value))
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self._copy(item, names)
        elif _is_from_library(value):
            self._note(getattr(value, "__module__", None), value.__name__)
        elif isinstance(value, ModuleType):
            space = {name: getattr(value, name) for name in names if hasattr(value, name)}
            stand_in = ModuleType(value.__name__)
            inner = [name for name in names if not isinstance(space.get(name), ModuleType)]
            vars(stand_in).update({name: self._copy(item, inner) for name, item in space.items()})
            self._note(list(space))
            return stand_in
        else:
            self.knows_all = False
        return value

    def _copy_jitted(self, jitted: Any) -> Any:
        if jitted not in self._jitted:
            options = {name: value for name, value in jitted.targetoptions.items() if name != "nopython"}
            function = self._empty_copy(jitted.py_func)
            options["boundscheck"] = jitted.py_func.__module__ != _SHIPPED
            self._jitted[jitted] = numba.njit(function, locals=jitted.locals, **options)
            settings = sorted((name, sorted(on) if isinstance(on, set) else on) for name, on in options.items())
            self._note(settings, jitted.locals, jitted._can_compile or jitted.nopython_signatures)
            self._fill(function, jitted.py_func)
        self._note(list(self._jitted).index(jitted))
        return self._jitted[jitted]

    def _note(self, *facts: object) -> None:
        self._digest.update(repr(facts).encode())


def _is_from_library(value: Any) -> bool:
    """Whether its name, with the versions of Python and the libraries, says what it does."""
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    origin = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if str(origin).partition(".")[0] not in _LIBRARIES or not hasattr(value, "__name__"):
        return False
    return isinstance(value, ModuleType) or getattr(sys.modules.get(str(origin)), value.__name__, None) is value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
