"""Sparing Python's collector of cycles, which would take a tenth of a short job's time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """For imports and figures: many small objects that last, which the collector would go over again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # This makes them all old at no cost, but would thaw what a caller has frozen.
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*thresholds)
