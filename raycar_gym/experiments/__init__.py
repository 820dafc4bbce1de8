"""Train, evaluate and roll out."""
