"""What lies between a user's call and the fits: formats, labels, tags and distributions."""
