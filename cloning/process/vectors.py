"""The `Lanes` of a process's kernel, whose loops over rules, states and neighbours are left unvectorised."""

import math
from functools import reduce
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cloning.process.records import BLOCK, FUNCTIONS
from cloning.runtime.lanes import INDEX, Lanes, address, loader, shuffled, spread

load_block, load_functions = loader(BLOCK), loader(FUNCTIONS)


@intrinsic
def load_column(context: Any, array: Any, first: Any) -> Any:
    """The same lane of successive blocks: `array[first + k * BLOCK]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(address(context, builder, signature, arguments, 1), ir.DoubleType().as_pointer())
        result = ir.VectorType(ir.DoubleType(), BLOCK)(None)
        for lane in range(BLOCK):
            result = builder.insert_element(
                result, builder.load(builder.gep(start, [INDEX(lane * BLOCK)])), INDEX(lane)
            )
        return result

    return Lanes(BLOCK)(array, first), generate


@intrinsic
def zero_block(context: Any) -> Any:
    return Lanes(BLOCK)(), lambda *_: ir.VectorType(ir.DoubleType(), BLOCK)(None)


@intrinsic
def gather_block(context: Any, places: Any, first: Any, array: Any) -> Any:
    """`array[places[first + k]]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        listed, data = (context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2))
        start = builder.gep(listed, [context.cast(builder, arguments[1], first, types.intp)])
        result = ir.VectorType(ir.DoubleType(), BLOCK)(None)
        for lane in range(BLOCK):
            place = context.cast(builder, builder.load(builder.gep(start, [INDEX(lane)])), places.dtype, types.intp)
            result = builder.insert_element(result, builder.load(builder.gep(data, [place])), INDEX(lane))
        return result

    return Lanes(BLOCK)(places, first, array), generate


@intrinsic
def where_in_state(context: Any, states: Any, first: Any, state: Any, lanes: Lanes) -> Any:
    """`lanes`, with 0 where `states[first + k]` is not `state`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = builder.load(address(context, builder, signature, arguments, lanes.width), align=1)
        is_in = builder.icmp_unsigned("==", own, spread(builder, arguments[2], own))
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
def pick_lane(context: Any, lanes: Lanes, drawn: Any) -> Any:
    """The lane in which the running sum passes `drawn`, or else the last, and what is left of `drawn` on reaching it.

    The block is read as a square, column by column, since adding rows is quicker than adding along one. Counting takes
    the place of branching, which the processor could not predict.
    """
    result, side, word = types.Tuple([types.uint64, types.float64]), math.isqrt(lanes.width), ir.IntType(64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, drawn = arguments
        rows = [shuffled(builder, values, values, range(at, at + side)) for at in range(0, lanes.width, side)]
        zeros, above = rows[0].type(None), list(accumulate(rows, builder.fadd))
        shifted = [[max(side + lane - by, 0) for lane in range(side)] for by in range(1, side)]
        earlier = reduce(builder.fadd, (shuffled(builder, zeros, above[-1], places) for places in shifted))
        left = builder.fsub(spread(builder, drawn, zeros), earlier)
        lefts = [left, *(builder.fsub(left, sums) for sums in above[:-1])]
        signs = (builder.bitcast(builder.fcmp_ordered(">=", each, zeros), ir.IntType(side)) for each in lefts)
        reached = reduce(builder.add, (builder.ctpop(builder.zext(each, word)) for each in signs))
        place = builder.sub(reached, builder.zext(builder.icmp_unsigned("!=", reached, word(0)), word))
        row, column = builder.urem(place, word(side)), builder.udiv(place, word(side))
        lane = builder.add(builder.mul(row, word(side)), column)
        while len(lefts) > 1:
            both = range(2 * lefts[0].type.count)
            lefts = [shuffled(builder, lefts[at], lefts[at + 1], both) for at in range(0, len(lefts), 2)]
        return context.make_tuple(builder, result, [lane, builder.extract_element(lefts[0], lane)])

    return result(lanes, types.float64), generate
