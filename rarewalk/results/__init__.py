"""Saved results: results.json, results.csv and arrays.h5 in one folder. docs/results.md describes them."""

from rarewalk.results.loading import load
from rarewalk.results.model import Point, Results

__all__ = ["Point", "Results", "load"]
