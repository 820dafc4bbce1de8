"""Running drivers for their results: evaluations, rollouts, datasets and videos."""
