"""Panels that are fitted and forecast in parts, elsewhere."""
