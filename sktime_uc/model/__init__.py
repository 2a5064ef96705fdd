"""Components assembled into a system, estimated and filtered. Private; arrays only."""
