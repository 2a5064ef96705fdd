"""The sktime transformers, and what they share with the detectors."""
