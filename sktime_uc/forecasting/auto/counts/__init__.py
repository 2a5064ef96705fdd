"""The average over models of small counts."""
