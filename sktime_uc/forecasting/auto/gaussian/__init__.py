"""The average over Gaussian models."""
