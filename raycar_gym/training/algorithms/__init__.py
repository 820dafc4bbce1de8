"""PPO and its optimiser, on mirror-tied networks. Nothing here knows of cars."""
