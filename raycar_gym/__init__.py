"""A Gymnasium environment for driving by range sensing."""
