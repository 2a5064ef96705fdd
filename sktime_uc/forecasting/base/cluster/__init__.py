"""Panels that are fitted and forecast in parts, on sktime's backends or on a dask cluster.

A *part* holds some whole series. Its fits are made and used by workers, and only the answers
come back to the client.

    _partitioned_fit   the fitted panel, which sends each question to its parts
    _partitioning      which series each part holds, and the cutting of pandas data to match
    _dask              dask DataFrames: their labels, and the routing of their rows to the parts
"""
