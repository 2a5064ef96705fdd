"""What the families share whose variances or transitions change with the data."""
