"""Finding where to drive on a map that came with no centreline: a lap, or places to start."""
