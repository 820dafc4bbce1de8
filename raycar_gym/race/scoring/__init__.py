"""What the referee counts for each car: the road that it drove, its place and its reward."""
