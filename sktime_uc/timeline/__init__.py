"""Labels to integer steps and back. Private; the only layer that knows index types."""
