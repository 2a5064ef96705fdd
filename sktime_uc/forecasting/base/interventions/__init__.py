"""The searches for outliers and breaks."""
