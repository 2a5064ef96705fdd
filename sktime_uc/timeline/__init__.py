"""Labels to integer steps and back. Private; the only layer that knows index types.

A *label* is an entry of a user's pandas index: a date, a period or an integer. A *step* is the
integer that stands for it in all layers below, and a *grid* converts between the two.
`_grid.py` defines grids, `_panel.py` places a user's rows on them, and `_history.py` holds the
result. Throughout, an argument `what` is the name by which messages call the data, such as "y".
"""
