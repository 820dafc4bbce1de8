"""What a car observes."""
