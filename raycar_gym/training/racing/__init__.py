"""Training against a league of opponents."""
