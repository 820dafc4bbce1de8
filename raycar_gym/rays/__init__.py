"""Ranges from poses."""
