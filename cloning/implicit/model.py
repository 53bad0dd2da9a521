"""A model's compiled functions, and how kernels call them.

They are called by address, so one cached kernel serves every model, and a model is compiled apart from the kernels.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from cloning.errors import ModelFault
from cloning.implicit.link_lanes import WIDTH, all_of, first_of, least, lesser, load_listed, with_room
from cloning.runtime.lanes import lane_sum
from cloning.runtime.primitives import Floats, Words
from rarewalk_kernels import kernel

_WORDS, _FLOATS = types.CPointer(types.uint64), types.CPointer(types.float64)
SIGNATURES = {
    "start": types.int64(types.uint64, _WORDS),
    "links": types.int64(_WORDS, _WORDS, _FLOATS, _FLOATS),
    "guide": types.float64(_WORDS, _FLOATS),
}


class Model(NamedTuple):
    """The addresses of functions that numba compiled to `SIGNATURES`, and the sizes of the arrays that they fill.

    `links` itself sets the weights to 1 and the values to 0 beforehand. `guide` is 0 if there is none.
    """

    start: int
    links: int
    guide: int
    words: int
    most_links: int
    columns: int

    @property
    def listing_work(self) -> int:
        """That of weighing one state's links. The model's own functions may be dear, so it is set high."""
        return 16 * (16 + self.most_links * (2 + self.words + self.columns))


class Listing(NamedTuple):
    """Room for one state and its links. `arrived` holds the columns of the link that led to it."""

    state: Words
    arrived: Floats
    heads: Words
    weights: Floats
    values: Floats
    exponents: Floats
    shares: Floats


@contextmanager
def listing_for(model: Model) -> Iterator[Listing]:
    """Whatever the model's functions raise meanwhile becomes a `ModelFault` that names the state."""
    links = model.most_links
    state, heads = np.zeros(model.words, np.uint64), np.zeros((links, model.words), np.uint64)
    weights, values = with_room(links), with_room(model.columns, links)
    try:
        yield Listing(state, np.zeros(model.columns), heads, weights, values, with_room(links), with_room(links))
    except _WrongCount as error:
        fault = f"lists {error.args[0]} (most_links is {links})"
    except _WrongNumber:
        fault = "gives a link a weight that is not positive, or a number that is not finite"
    except IndexError:
        sizes = f"most_links = {links}, words = {model.words} and {model.columns} column(s)"
        fault = f"goes past the end of an array; it has room for {sizes}"
    except (ArithmeticError, AssertionError, LookupError, RuntimeError, ValueError) as error:
        fault = f"raises {type(error).__name__}: {error}"
    else:
        return
    raise ModelFault(f"at state {label_of(state)} the model {fault}")


def label_of(state: Words) -> str:
    """A state's label is its words in decimal, joined by colons."""
    return ":".join(map(str, state.tolist()))


class _WrongCount(Exception):
    pass


class _WrongNumber(Exception):
    pass


@kernel(_nrt=False)
def draw_start(model: Model, seed: np.uint64, state: Words) -> None:
    for word in range(model.words):
        state[word] = 0
    _call_start(model.start, (seed, state))


@kernel(_nrt=False, forceinline=True)
def own_guide(model: Model, state: Words, tilt: Floats) -> float:
    return _call_guide(model.guide, (state, tilt))


@kernel(_nrt=False, forceinline=True)
def list_links(model: Model, listing: Listing) -> tuple[int, float]:
    """List the links of `listing.state`. Returns their number and their total weight."""
    degree = _call_links(model.links, (listing.state, listing.heads, listing.weights, listing.values))
    if degree <= 0:
        raise _WrongCount("no links")
    if degree > model.most_links:
        raise _WrongCount("too many links")
    sums, lightest = all_of(0.0), all_of(1.0)
    for first in range(0, degree, WIDTH):
        weights = load_listed(listing.weights, first, degree)
        sums = sums + first_of(weights, degree - first, 0.0)
        lightest = lesser(lightest, first_of(weights, degree - first, 1.0))
    strength = lane_sum(sums)
    require_finite(strength if least(lightest) > 0 else np.inf)
    return degree, strength


@kernel(_nrt=False, forceinline=True)
def require_finite(number: float) -> None:
    if not abs(number) < np.inf:
        raise _WrongNumber


@kernel(_nrt=False, forceinline=True)
def follow(listing: Listing, link: int) -> bool:
    """Returns whether the link led to another state."""
    has_moved = False
    for word in range(len(listing.state)):
        has_moved |= listing.state[word] != listing.heads[link, word]
        listing.state[word] = listing.heads[link, word]
    for column in range(len(listing.arrived)):
        listing.arrived[column] = listing.values[column, link]
    return has_moved


@intrinsic
def count_ones(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _caller(called: Any) -> Any:
    """An intrinsic (address, arguments) that calls a function of that signature, and passes its exceptions on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = []
        for place, kind in enumerate(signature.args[1]):
            value = builder.extract_value(arguments[1], place)
            is_array = isinstance(kind, types.Array)
            passed.append(context.make_array(kind)(context, builder, value).data if is_array else value)
        convention = context.call_conv
        pointer = convention.get_function_type(called.return_type, called.args).as_pointer()
        function = builder.inttoptr(arguments[0], pointer)
        status, result = convention.call_function(builder, function, called.return_type, called.args, passed)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return intrinsic(lambda context, address, arguments: (called.return_type(types.int64, arguments), generate))


_call_start, _call_links, _call_guide = map(_caller, SIGNATURES.values())
