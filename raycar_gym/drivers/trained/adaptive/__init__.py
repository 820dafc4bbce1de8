"""Agents with a memory, which work in SI units."""
