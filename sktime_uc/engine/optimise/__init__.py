"""The compiled optimiser."""
