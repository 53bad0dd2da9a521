"""A state's links, four at a time. Arrays by link have room beyond their end for a whole load."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cloning.runtime.lanes import INDEX, Lanes, address, loader, shuffled, spread
from cloning.runtime.primitives import Floats
from rarewalk_kernels import kernel

WIDTH = 4
load = loader(WIDTH)


def with_room(*shape: int) -> Floats:
    """Zeros, of which `load` may start at any."""
    return np.zeros(math.prod(shape) + WIDTH)[:-WIDTH].reshape(shape)


@kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)
def load_listed(array: Floats, first: int, degree: int) -> Any:
    """From what a model has just stored number by number. A wide load waits for the last few to reach the cache."""
    return _load_singly(array, first) if degree <= 2 * WIDTH else load(array, first)


@intrinsic
def _load_singly(context: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(address(context, builder, signature, arguments, 1), ir.DoubleType().as_pointer())
        lanes = ir.VectorType(ir.DoubleType(), WIDTH)(None)
        for lane in map(INDEX, range(WIDTH)):  # Atomic loads are not merged.
            lanes = builder.insert_element(lanes, builder.load_atomic(builder.gep(start, [lane]), "unordered", 8), lane)
        return lanes

    return Lanes(WIDTH)(array, first), generate


@intrinsic
def all_of(context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(builder, arguments[0], ir.VectorType(ir.DoubleType(), WIDTH)(None))

    return Lanes(WIDTH)(types.float64), generate


@intrinsic
def first_of(context: Any, lanes: Lanes, count: Any, rest: Any) -> Any:
    """The first `count` lanes, and `rest` in the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, count, rest = arguments
        places = ir.VectorType(count.type, WIDTH)(list(range(WIDTH)))
        is_kept = builder.icmp_signed("<", places, spread(builder, count, places))
        return builder.select(is_kept, values, spread(builder, rest, values))

    return lanes(lanes, types.int64, types.float64), generate


def _extremes(order: str) -> tuple[Any, Any]:
    """Lane by lane, and across the lanes. Neither can be relied on to pass a NaN on."""

    def choose(builder: Any, one: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(order, one, other), one, other)

    def across(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = arguments[0]
        while half := left.type.count // 2:
            left = choose(builder, *(shuffled(builder, left, left, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(left, INDEX(0))

    def between(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return choose(builder, *arguments)

    return (
        intrinsic(lambda context, one, other: (one(one, other), between)),
        intrinsic(lambda context, lanes: (types.float64(lanes), across)),
    )


greater, greatest = _extremes(">")
lesser, least = _extremes("<")
