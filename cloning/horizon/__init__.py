"""Finite horizons: trajectories of a given length from a given start.

Near the horizon the right guide is not the long-time one, so the run goes through stages, each with its own.
"""
