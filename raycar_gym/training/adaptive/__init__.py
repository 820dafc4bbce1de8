"""Training an agent with a memory, for any 1:10 car."""
