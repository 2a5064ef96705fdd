"""A seasonal scaled by trend and cycle."""
