"""A few floats held in vector registers, as a numba type with `+`, `-`, `*` and `/`.

numba's own vectorising slows a loop that makes only a few turns, so such loops are written in these lanes instead.
Sums go in a fixed order, so their digits do not depend on the width of the processor's vectors. Arrays are taken as
flat.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

INDEX = ir.IntType(32)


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
        return getattr(builder, instruction)(left, right if right.type == left.type else spread(builder, right, left))

    for right in (Lanes, types.float64):
        lower_builtin(operation, Lanes, right)(generate)


for _each in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _define(*_each)


def shuffled(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(places))(list(places)))


def spread(builder: Any, number: Any, like: Any) -> Any:
    one = builder.insert_element(like, number, INDEX(0))
    return shuffled(builder, one, one, [0] * like.type.count)


def address(context: Any, builder: Any, signature: Any, arguments: Any, width: int, place: int = 0) -> Any:
    """Of `width` entries of the array that is the argument at `place`, from the index that follows it."""
    data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
    offset = context.cast(builder, arguments[place + 1], signature.args[place + 1], types.intp)
    entry = context.get_data_type(signature.args[place].dtype)
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(entry, width).as_pointer())


def loader(width: int) -> Any:
    def load(context: Any, array: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(address(context, builder, signature, arguments, width), align=8)

        return Lanes(width)(array, first), generate

    return intrinsic(load)


@intrinsic
def store(context: Any, array: Any, first: Any, lanes: Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], address(context, builder, signature, arguments, lanes.width), align=8)
        return context.get_dummy_value()

    return types.void(array, first, lanes), generate


@intrinsic
def lane_sum(context: Any, lanes: Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = arguments[0]
        while half := terms.type.count // 2:
            terms = builder.fadd(*(shuffled(builder, terms, terms, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(terms, INDEX(0))

    return types.float64(lanes), generate
