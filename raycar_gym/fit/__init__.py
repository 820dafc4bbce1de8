"""Fitting a car's parameters to logs of a real car, by replaying them in the simulator."""
