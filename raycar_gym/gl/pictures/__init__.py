"""Drawing a camera's picture: culling, pinhole views, and the lookup through its lens."""
