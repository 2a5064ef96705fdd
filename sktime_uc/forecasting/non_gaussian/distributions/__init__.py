"""The distribution of an observation given the signal."""
