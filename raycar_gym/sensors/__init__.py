"""What can be sensed in a `Scene` from a pose. A sensor knows nothing of races or rewards."""
