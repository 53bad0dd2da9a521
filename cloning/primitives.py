"""Inlined helpers of the kernels."""
