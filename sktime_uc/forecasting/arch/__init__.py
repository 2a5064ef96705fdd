"""Disturbances whose variances follow recent shocks."""
