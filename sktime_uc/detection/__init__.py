"""The sktime detectors."""
