"""Training agents with Stable-Baselines3: recipes, learners, and the files of a run."""
