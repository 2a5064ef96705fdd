"""A model for each day of a cycle."""
