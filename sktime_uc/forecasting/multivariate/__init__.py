"""Several series with correlated disturbances."""
