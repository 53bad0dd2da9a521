"""Reading networks from files."""

import csv
import gzip
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rarewalk.assembly import assemble
from rarewalk.errors import InputError
from rarewalk.labels import Labels
from rarewalk.network import Network


def read_text(path: str | Path) -> str:
    """The text of a file."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig")


def read_network(
    path: str | Path, *, directed: bool | None = None, weight: Any = None, ends: Any = None, node_table: Any = None
) -> Network:
    """Read an edge list, a TNTP file or a Matrix Market file."""
    lines = [line.strip(" \t;") for line in read_text(path).splitlines()]
    lines = [line.lstrip("~\t") for line in lines if line and line[0] != "<"]
    comments = " ".join(line for line in lines if line[0] in "#%").lower()
    lines = [line for line in lines if line[0] not in "#%"]
    rows = list(csv.reader(lines)) if "," in lines[0] else [line.split() for line in lines]
    names = [str(position + 1) for position in range(len(rows[1]))]
    if "matrixmarket" in comments:
        rows.pop(0)
    elif not any(cell.isdigit() for cell in rows[0]):
        names = rows.pop(0)
    said = "undirected" in comments or re.search(r"\bsym", comments) or "Undirected" in rows[0]
    two = [[row[end - 1] for row in rows] for end in ends or (1, 2)]
    labels, indices = np.unique(two, return_inverse=True)
    columns = {
        name: np.array([float(row[position]) for row in rows])
        for position, name in enumerate(names)
        if position > 1 and not ends and re.fullmatch(r"[-+.e0-9]+", rows[0][position])
    }
    network = assemble(
        *indices.reshape(2, -1),
        Labels(labels),
        directed=not said if directed is None else directed,
        weights=None if weight is None else columns[names[weight - 1] if isinstance(weight, int) else weight],
        link_columns=columns,
    )
    return replace(network, direction_guessed=directed is None and not comments and not said)
