"""The sktime forecasters. Import them from `sktime_uc`."""
