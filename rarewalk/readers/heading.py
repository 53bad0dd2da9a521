"""Telling a table's titles and header from its data.

A row is data if a label in it comes again further down. Where nothing tells, it is taken as data too:
a header read as a link joins two nodes that nothing else touches, which changes no walk.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rarewalk.columns import folded
from rarewalk.readers.numbers import MISSING, is_number
from rarewalk.readers.options import Options
from rarewalk.readers.sniffing import Row, Sample

_MOST_TITLE_ROWS = 40
_END_WORDS = (
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("tail", "head"),
    ("initnode", "termnode"),
    ("startnode", "endnode"),
    ("sender", "receiver"),
    ("sender", "recipient"),
)
_END_NAMES = [(a + suffix, b + suffix) for suffix in ("", "id", "node", "nodeid") for a, b in _END_WORDS]
# These could as well be labels, so they mark the ends only in a row that is known to be the header.
_SHORT_END_NAMES = [("u", "v"), ("node1", "node2"), ("i", "j")]
NODE_KEYS = ("id", "nodeid", "node", "vertex", "osmid")
_NODE_WORDS = {*NODE_KEYS, "name", "label"}
_UNIT = re.compile(r"|[(\[][^\d]*[)\]]")


class Heading(NamedTuple):
    """The column names, if there is a header; the rows skipped besides it; and the first row of data."""

    names: list[str] | None
    skipped: list[Row]
    first: Row | None


def named_ends(names: Sequence[str], is_header: bool = True) -> tuple[int, int] | None:
    """The indices of the columns whose names say that they hold the ends."""
    plain = [folded(name) for name in names]
    for tail, head in _END_NAMES + (_SHORT_END_NAMES if is_header else []):
        if tail in plain and head in plain:
            return plain.index(tail), plain.index(head)
    return None


def find_heading(sample: Sample, options: Options, owner: str) -> Heading:
    rows = sample.rows
    judge = _Judge(sample, options, owner)
    header = None if options.header is False else judge.header()
    if header is None:
        start = next((index for index in range(len(rows)) if not judge.is_title(index)), 0)
        return Heading(None, rows[:start], rows[start] if rows else None)
    has_units = header + 1 < len(rows) and judge.is_units(header + 1)
    start = header + 1 + has_units
    names = rows[header].cells
    if all(row.width == rows[header].width + 1 and row.cells[0] == str(n) for n, row in enumerate(rows[start:], 1)):
        # R leaves the column of row numbers out of the header.
        names = ["", *names]
    return Heading(names, rows[:header] + rows[header + 1 : start], rows[start] if start < len(rows) else None)


def header_in_comment(comment: str, sample: Sample) -> list[str] | None:
    """The names in a comment such as "# FromNodeId ToNodeId", if it fits the table below."""
    separator = sample.dialect.separator
    words = comment.lstrip(sample.dialect.comments + " \t").rstrip(" \t;" + separator)
    for mark in dict.fromkeys((separator, "\t", " ")):
        names = [name.strip(' "') for name in words.split(None if mark == " " else mark)]
        fits = len(names) == len(sample.body[-1].cells) and not any(map(is_number, names))
        is_plain = mark != " " and all(re.fullmatch(r"[\w.-]+", name) for name in names)
        if fits and (is_plain or named_ends(names) or folded(names[0]) in NODE_KEYS):
            return names
    return None


class _Judge:
    """Judges the first rows of a sample against the rest."""

    def __init__(self, sample: Sample, options: Options, owner: str) -> None:
        self._rows, self._options, self._owner = sample.rows, options, owner
        self._keys = [end - 1 for end in options.ends or () if isinstance(end, int)] or [0, 1][: 1 + (owner == "link")]
        self._uses = Counter(label for row in {tuple(row.cells) for row in self._rows} for label in self._labels(row))
        widths = Counter(len(row.cells) for row in sample.body).most_common(1)
        self._width = widths[0][0] if widths else 0

    def header(self) -> int | None:
        """The first row that names the ends, or else the last full one above the data that looks like names."""
        found = None
        is_above_data = True
        for index, row in enumerate(self._rows[:_MOST_TITLE_ROWS]):
            if self._names_keys(row) and (is_above_data or not self._recurs(row)):
                return index
            if not is_above_data or self.is_title(index) or (found is not None and self.is_units(index)):
                if self._is_link_between_known_nodes(row):
                    break
            elif self._looks_like_names(index) or (self._options.header and found is None):
                found = index
            else:
                is_above_data = False
        return found

    def is_title(self, index: int) -> bool:
        row = self._rows[index]
        if index >= _MOST_TITLE_ROWS or len(row.cells) == self._width:
            return False
        if row.width == 1:
            return True
        is_words = not self._recurs(row) and not all(map(is_number, self._labels(row.cells)))
        is_odd = len(row.cells) < 2 or not any(len(row.cells) == len(r.cells) for r in self._rows[index + 2 :])
        return is_words and is_odd and (len(row.cells) < 2 or row.width != self._rows[-1].width)

    def is_units(self, index: int) -> bool:
        row = self._rows[index]
        is_bare = all(_UNIT.fullmatch(label) for label in self._labels(row.cells))
        return (
            is_bare and not any(map(is_number, row.cells)) and not (any(self._labels(row.cells)) and self._recurs(row))
        )

    def _labels(self, cells: Sequence[str]) -> list[str]:
        return [cells[key] for key in self._keys if key < len(cells)]

    def _recurs(self, row: Row) -> bool:
        labels = self._labels(row.cells)
        return any(label and not is_number(label) and self._uses[label] > labels.count(label) for label in labels)

    def _is_link_between_known_nodes(self, row: Row) -> bool:
        return len(row.cells) == self._width and all(self._uses[label] > 1 for label in self._labels(row.cells))

    def _names_keys(self, row: Row) -> bool:
        names = {folded(cell) for cell in row.cells}
        asked = {folded(name) for name in self._options.ends or [self._options.node_key] if isinstance(name, str)}
        if asked and asked <= names and not any(map(str.isdecimal, asked)):
            return True
        if self._owner == "node":
            return len(row.cells) >= self._width and bool(names & _NODE_WORDS) and not any(map(is_number, row.cells))
        return named_ends(row.cells, is_header=False) is not None and row.width + 1 >= self._width >= row.width // 2

    def _looks_like_names(self, index: int) -> bool:
        row, below = self._rows[index], self._rows[(index + 1 + len(self._rows)) // 2 :]
        labels = self._labels(row.cells)
        if not below or self._recurs(row) or any(map(is_number, labels)):
            return False
        for position, cell in enumerate(row.cells):
            column = [other.cells[position] for other in below if position < len(other.cells)]
            column = [value for value in column if value.lower() not in MISSING]
            if cell.lower() not in MISSING and not is_number(cell) and 0.7 * len(column) < sum(map(is_number, column)):
                return True
        # As in "protein1, protein2" above labels that start otherwise.
        stems = re.fullmatch(r"(.{3,})[1a] \1[2b]", " ".join(map(folded, labels)))
        return bool(stems and not any(folded(other.cells[0]).startswith(stems[1]) for other in below))
