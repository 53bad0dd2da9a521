"""Between a configuration's packed words and a byte for each node, eight nodes at a time.

Three shifts spread eight states over the bytes of a word, halving the stretches that move together, or fold them back.
"""

from typing import Any

import numpy as np

from cloning.process.records import Tables, Walker, cold, hot
from cloning.runtime.primitives import Words, keep_loops_plain

_U: Any = np.uint64
_EVERY_4_BYTES, _EVERY_2_BYTES, _EVERY_BYTE = _U(0x100000001), _U(0x1000100010001), _U(0x101010101010101)


@cold
def unpack(tables: Tables, walker: Walker, words: Words, column: int) -> None:
    keep_loops_plain()
    bits = _U(tables.bits)
    eights, fours, twos, ones = _masks(bits)
    for octet in range(_U(len(walker.octets))):
        place = _U(8) * bits * octet
        states = words[place >> _U(6), column] >> (place & _U(63)) & eights
        states = (states | states << _U(32) - _U(4) * bits) & fours
        states = (states | states << _U(16) - _U(2) * bits) & twos
        walker.octets[octet] = (states | states << _U(8) - bits) & ones


@cold
def pack(tables: Tables, walker: Walker, words: Words, column: int) -> None:
    keep_loops_plain()
    bits, word = _U(tables.bits), _U(0)
    eights, fours, twos, _ = _masks(bits)
    for octet in range(_U(len(walker.octets))):
        place, states = _U(8) * bits * octet, walker.octets[octet]
        states = (states | states >> _U(8) - bits) & twos
        states = (states | states >> _U(16) - _U(2) * bits) & fours
        states = (states | states >> _U(32) - _U(4) * bits) & eights
        word = (word if place & _U(63) else _U(0)) | states << (place & _U(63))
        words[place >> _U(6), column] = word


@hot
def _masks(bits: Any) -> tuple[Any, Any, Any, Any]:
    """The bits in use when states lie together in eights, fours, twos and ones."""
    one = ~_U(0) >> _U(64) - bits
    two = one | one << bits
    four = two | two << _U(2) * bits
    return four | four << _U(4) * bits, four * _EVERY_4_BYTES, two * _EVERY_2_BYTES, one * _EVERY_BYTE
