"""Running a driver outside the simulator, on what a real car measures."""
