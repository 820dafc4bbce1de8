"""Thin adapters over the batched simulation."""
