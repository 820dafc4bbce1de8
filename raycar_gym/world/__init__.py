"""Where the car drives: grid, wall outline, centreline and ground."""
