"""A stated linear Gaussian model of one series."""
