"""A few floats held in vector registers, as a numba type with `+`, `-`, `*` and `/`.

The kernel's loops over rules, states and neighbours make only a few turns, and numba's own vectorising slows them.
So it is turned off, and the long loops are written in these lanes instead. Sums go in a fixed order, so their digits
do not depend on the width of the processor's vectors. Arrays are taken as flat.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cloning.process.records import BLOCK, FUNCTIONS

_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Between lanes, or with a float on the right."""
    type_callable(operation)(lambda context: lambda left, right: left if isinstance(left, Lanes) else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        return getattr(builder, instruction)(left, right if right.type == left.type else _spread(builder, right, left))

    for right in (Lanes, types.float64):
        lower_builtin(operation, Lanes, right)(generate)


for _each in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _define(*_each)


def _shuffled(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(places))(list(places)))


def _spread(builder: Any, number: Any, like: Any) -> Any:
    one = builder.insert_element(like, number, _INDEX(0))
    return _shuffled(builder, one, one, [0] * like.type.count)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int, place: int = 0) -> Any:
    """Of `width` entries of the array that is the argument at `place`, from the index that follows it."""
    data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
    offset = context.cast(builder, arguments[place + 1], signature.args[place + 1], types.intp)
    entry = context.get_data_type(signature.args[place].dtype)
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(entry, width).as_pointer())


def _loader(width: int) -> Any:
    def load(context: Any, array: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, width), align=8)

        return Lanes(width)(array, first), generate

    return intrinsic(load)


load_block, load_functions = _loader(BLOCK), _loader(FUNCTIONS)


@intrinsic
def load_column(context: Any, array: Any, first: Any) -> Any:
    """The same lane of successive blocks: `array[first + k * BLOCK]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(_address(context, builder, signature, arguments, 1), ir.DoubleType().as_pointer())
        result = ir.VectorType(ir.DoubleType(), BLOCK)(None)
        for lane in range(BLOCK):
            result = builder.insert_element(
                result, builder.load(builder.gep(start, [_INDEX(lane * BLOCK)])), _INDEX(lane)
            )
        return result

    return Lanes(BLOCK)(array, first), generate


@intrinsic
def zero_block(context: Any) -> Any:
    return Lanes(BLOCK)(), lambda *_: ir.VectorType(ir.DoubleType(), BLOCK)(None)


@intrinsic
def store(context: Any, array: Any, first: Any, lanes: Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes.width), align=8)
        return context.get_dummy_value()

    return types.void(array, first, lanes), generate


@intrinsic
def gather_block(context: Any, places: Any, first: Any, array: Any) -> Any:
    """`array[places[first + k]]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        listed, data = (context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2))
        start = builder.gep(listed, [context.cast(builder, arguments[1], first, types.intp)])
        result = ir.VectorType(ir.DoubleType(), BLOCK)(None)
        for lane in range(BLOCK):
            place = context.cast(builder, builder.load(builder.gep(start, [_INDEX(lane)])), places.dtype, types.intp)
            result = builder.insert_element(result, builder.load(builder.gep(data, [place])), _INDEX(lane))
        return result

    return Lanes(BLOCK)(places, first, array), generate


@intrinsic
def where_in_state(context: Any, states: Any, first: Any, state: Any, lanes: Lanes) -> Any:
    """`lanes`, with 0 where `states[first + k]` is not `state`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = builder.load(_address(context, builder, signature, arguments, lanes.width), align=1)
        is_in = builder.icmp_unsigned("==", own, _spread(builder, arguments[2], own))
        return builder.select(is_in, arguments[3], arguments[3].type(None))

    return lanes(states, first, states.dtype, lanes), generate


@intrinsic
def only_if(context: Any, condition: Any, number: Any) -> Any:
    """`number` or 0, by masking its bits. A product or a choice would become a branch, and often be mispredicted."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        bits = builder.and_(builder.bitcast(arguments[1], word), builder.sext(arguments[0], word))
        return builder.bitcast(bits, ir.DoubleType())

    return types.float64(types.boolean, types.float64), generate


@intrinsic
def lane_sum(context: Any, lanes: Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = arguments[0]
        while half := terms.type.count // 2:
            terms = builder.fadd(*(_shuffled(builder, terms, terms, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(terms, _INDEX(0))

    return types.float64(lanes), generate


@intrinsic
def pick_lane(context: Any, lanes: Lanes, drawn: Any) -> Any:
    """The lane in which the running sum passes `drawn`, or else the last, and what is left of `drawn` on reaching it.

    The block is read as a square, column by column, since adding rows is quicker than adding along one. Counting takes
    the place of branching, which the processor could not predict.
    """
    result, side, word = types.Tuple([types.uint64, types.float64]), math.isqrt(lanes.width), ir.IntType(64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, drawn = arguments
        rows = [_shuffled(builder, values, values, range(at, at + side)) for at in range(0, lanes.width, side)]
        zeros, above = rows[0].type(None), list(accumulate(rows, builder.fadd))
        shifted = [[max(side + lane - by, 0) for lane in range(side)] for by in range(1, side)]
        earlier = reduce(builder.fadd, (_shuffled(builder, zeros, above[-1], places) for places in shifted))
        left = builder.fsub(_spread(builder, drawn, zeros), earlier)
        lefts = [left, *(builder.fsub(left, sums) for sums in above[:-1])]
        signs = (builder.bitcast(builder.fcmp_ordered(">=", each, zeros), ir.IntType(side)) for each in lefts)
        reached = reduce(builder.add, (builder.ctpop(builder.zext(each, word)) for each in signs))
        place = builder.sub(reached, builder.zext(builder.icmp_unsigned("!=", reached, word(0)), word))
        row, column = builder.urem(place, word(side)), builder.udiv(place, word(side))
        lane = builder.add(builder.mul(row, word(side)), column)
        while len(lefts) > 1:
            both = range(2 * lefts[0].type.count)
            lefts = [_shuffled(builder, lefts[at], lefts[at + 1], both) for at in range(0, len(lefts), 2)]
        return context.make_tuple(builder, result, [lane, builder.extract_element(lefts[0], lane)])

    return result(lanes, types.float64), generate
