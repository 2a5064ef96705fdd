"""The compiled optimiser.

`_bfgs.py` takes the steps of one search, `_maximise.py` runs searches of the likelihood from
several starts, and `_batch.py` fits many series in one call.
"""
