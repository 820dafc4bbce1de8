"""Drivers that run a learnt model, and the files that such models are kept in."""
