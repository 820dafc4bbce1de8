"""A module for each command that `cli/app.py` lists. It parses, calls the library and prints."""
