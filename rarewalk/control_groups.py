"""Linux's control groups, by which a scheduler or a container limits a job."""

from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def control_group_numbers(*files: str, controller: str = "") -> list[list[int]]:
    """The numbers in these files, for each group that holds this process and sets them. Those above it count too.

    Version 1 has a tree for each `controller`, and version 2 a single one.
    """
    found = []
    with suppress(OSError):
        groups = {Path(line.split(":", 2)[-1].lstrip("/")) for line in _MEMBERSHIP.read_text().splitlines()}
        for folder in {folder for group in groups for folder in (group, *group.parents)}:
            with suppress(OSError, ValueError):
                texts = [(_ROOT / controller / folder / file).read_text() for file in files]
                found.append([int(word) for text in texts for word in text.split()])
    return [numbers for numbers in found if numbers and min(numbers) > 0]
