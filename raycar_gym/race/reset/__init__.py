"""How an episode begins: the options of a reset, and the places of cars and obstacles."""
