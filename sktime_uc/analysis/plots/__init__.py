"""The figures that several results or forecasters share; `_figures.py` has their common look.

matplotlib is optional, and is imported only when a figure is drawn.
"""
