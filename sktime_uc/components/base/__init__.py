"""What components are written with."""
