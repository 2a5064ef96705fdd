"""All that the forecasters share."""
