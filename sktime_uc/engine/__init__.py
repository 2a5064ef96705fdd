"""Compiled kernels on plain arrays. Private; `_system` defines the notation."""
