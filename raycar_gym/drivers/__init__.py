"""Observation in, action out: the `Driver` interface, users' own drivers, and loading by name."""
