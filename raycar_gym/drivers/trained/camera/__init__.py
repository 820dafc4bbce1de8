"""Agents that drive from pictures."""
