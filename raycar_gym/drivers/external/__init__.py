"""Models that other libraries trained, driven through the wrappers that they were trained in."""
