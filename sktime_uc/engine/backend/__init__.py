"""How kernels are compiled and called.

A kernel is a numerical function that numba compiles. Kernels import nothing from this
folder directly, but use `_jit.py`, `_interrupt.py` and `_simd.py` in the folder above.
Start reading at `_route.py`, which names the three ways to run them.
"""
