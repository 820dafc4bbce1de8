"""Pictures of a race for people."""
