"""Training an agent that drives from pictures."""
