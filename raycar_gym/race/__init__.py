"""The batched simulation: stepping, progress, laps, rewards, resets and state."""
