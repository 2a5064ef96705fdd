"""Linear Gaussian states, seen through another distribution."""
