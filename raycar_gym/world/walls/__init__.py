"""The walls as line segments: tracing them, indexing them, and asking what is near or in sight."""
