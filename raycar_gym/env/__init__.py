"""Thin adapters from `race` to Gymnasium, Stable-Baselines3 and PettingZoo."""
