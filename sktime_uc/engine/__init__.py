"""Compiled kernels on plain arrays: the Kalman filter, the smoother and the likelihood.

The package is private. Begin with `_system.py`, which defines the notation.
"""
