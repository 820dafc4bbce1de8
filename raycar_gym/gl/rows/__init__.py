"""Drawing many depth rows at once, each one pixel high."""
