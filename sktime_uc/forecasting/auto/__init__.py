"""An average over models, for users who state none."""
