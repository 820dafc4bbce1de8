"""Geometry that is worked out from scans, so that a network need not learn it."""
