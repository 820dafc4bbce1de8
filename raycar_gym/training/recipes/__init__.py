"""What a recipe may say, how it is read, and the built-in recipes."""
