"""Node labels. They are text, but plain integers are stored as such, so that ten million stay small."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Labels(Sequence[str]):
    """The label of each node, by index."""

    def __init__(self, values: ArrayLike) -> None:
        """`values` is an integer array, or any other sequence whose items are taken as text."""
        self.values: NDArray[Any]
        if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
            self.values = values
        else:
            self.values = np.array([str(value) for value in values], dtype=object)  # type: ignore[union-attr]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        """One label as text, or, for a slice, mask or index array, those `Labels`."""
        chosen = self.values[index]
        return Labels(chosen) if isinstance(chosen, np.ndarray) else str(chosen)

    def __iter__(self) -> Iterator[str]:
        return map(str, self.values)

    def __contains__(self, label: object) -> bool:
        return self.find(label) is not None

    def find(self, label: object) -> int | None:
        """The index of the node with this label, if there is one."""
        text = str(label)
        if self.values.dtype == object:
            return self._index.get(text)
        if not text.lstrip("-").isdecimal() or text.startswith("--") or len(text) > 20 or str(int(text)) != text:
            return None
        order = self._order
        place = int(np.searchsorted(self.values, int(text), sorter=order))
        return int(order[place]) if place < len(order) and self[order[place]] == text else None

    @cached_property
    def _index(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.values)}

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        return np.argsort(self.values, kind="stable")
