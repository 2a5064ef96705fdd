"""Parameters that differ between regimes."""
