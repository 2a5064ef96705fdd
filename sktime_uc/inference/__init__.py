"""Arrays computed from a fitted model. Private; arrays only."""
