"""Lengths of time, as schedulers and people write them."""

import re

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_FORMS = (
    rf"(?P<s>{_NUMBER})",
    r"(?P<m>\d+):(?P<s>\d\d?)",
    r"(?:(?P<d>\d+)-)?(?P<h>\d+):(?P<m>\d\d?):(?P<s>\d\d?)",
    r"(?P<d>\d+)-(?P<h>\d+)(?::(?P<m>\d\d?))?",
    "".join(rf"(?:(?P<{unit}>{_NUMBER}){unit})?" for unit in "dhms"),
)
_SECONDS_IN = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}


def seconds(text: str) -> float:
    """`90` is seconds; `1h30m`, `MM:SS`, `HH:MM:SS` and Slurm's `D-HH:MM:SS` are what they look like."""
    for form in _FORMS:
        if found := re.fullmatch(form, text.strip()):
            total = sum(float(number) * _SECONDS_IN[unit] for unit, number in found.groupdict("0").items())
            if total > 0:
                return total
    raise ValueError(f"{text!r} is not a length of time such as 3600, 1h30m or 01:30:00.")
