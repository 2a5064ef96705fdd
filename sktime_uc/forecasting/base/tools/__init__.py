"""The work behind the methods of `BaseUCForecaster`, as functions of one fit."""
