"""Helpers that are inlined into the kernels: random words, a vectorisable exponential, prefetching.

Random numbers are hashes of (key, counter), so a walker draws the same ones whichever rank holds it.
"""

import hashlib
import math
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
Indices = NDArray[np.uint32]

# Casts for kernels. An unsigned index spares numba's test for a negative one.
unsigned: Any = np.uint64
signed: Any = np.int64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LOG_TWO = math.log(2)
_CACHE_LINE = 64


def derive_key(*parts: object) -> np.uint64:
    """The key of the random stream that `parts` name."""
    return np.uint64(int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little"))


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector of it straddles two."""
    room = np.empty(values.size + _CACHE_LINE // 8)
    first = -room.ctypes.data % _CACHE_LINE // 8
    copy = room[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@njit(inline="always")
def random_word(key: Any, counter: Any) -> Any:
    """Word number `counter` of the SplitMix64 stream that starts at `key` (Steele, Lea and Flood, 2014)."""
    word = np.uint64(key) + np.uint64(counter) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@njit(inline="always")
def random_uniform(key: Any, counter: Any) -> Any:
    """A number in [0, 1)."""
    return np.int64(random_word(key, counter) >> np.uint64(11)) * 2.0**-53


@intrinsic
def exponential(context: Any, x: Any) -> Any:
    """`vector_exp` of a float, or of each of some `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (x,), word, name = arguments, ir.IntType(64), "llvm.fma.f64"
        if isinstance(real := x.type, ir.VectorType):
            word, name = ir.VectorType(word, real.count), f"llvm.fma.v{real.count}f64"
        fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(real, [real] * 3), name)
        x = builder.select(builder.fcmp_ordered(">", x, real(-700.0)), x, real(-700.0))
        rounded = builder.call(fused, [x, real(1 / _LOG_TWO), real(_ROUNDER)])
        rest = builder.call(fused, [builder.fsub(rounded, real(_ROUNDER)), real(-_LOG_TWO), x])
        terms = [real(coefficient) for coefficient in _TAYLOR]
        # A loop over floats has others to work on while it waits. Lanes do not, so they add terms in pairs (Estrin).
        while isinstance(real, ir.VectorType) and len(terms) % 2 == 0:
            terms = [builder.call(fused, [high, rest, low]) for high, low in zip(terms[::2], terms[1::2], strict=True)]
            rest = builder.fmul(rest, rest)
        value = reduce(lambda value, term: builder.call(fused, [value, rest, term]), terms)
        power_of_two = builder.shl(builder.add(builder.bitcast(rounded, word), word(1023)), word(52))
        return builder.fmul(value, builder.bitcast(power_of_two, real))

    return x(x), generate


@njit(inline="always")
def vector_exp(x: Any) -> Any:
    """exp(x) for x <= 0, to 1e-13, and 1e-304 below -700. Unlike the C library's, it lets a loop vectorise."""
    return exponential(np.float64(x))


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` of a flat array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def keep_loops_plain(context: Any) -> Any:
    """Stops the compiler from vectorising or unrolling the loops of the calling kernel.

    For short loops and scattered reads, that gains nothing and is slow to compile. Kernels that it calls are spared.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("noimplicitfloat", "optsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.void(), generate
