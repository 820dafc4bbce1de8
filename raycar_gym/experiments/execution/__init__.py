"""Driving the seeded episodes of a job, in this process, in workers or on a Ray cluster."""
