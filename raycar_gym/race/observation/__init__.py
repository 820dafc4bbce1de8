"""What a driver is given: the observation, its layout, and the sensors that fill it."""
