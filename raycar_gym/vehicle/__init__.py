"""The car: its parameters, actuators and tyres, and its contacts with what is around it."""
