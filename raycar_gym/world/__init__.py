"""Where cars drive: the `Track` with its grid, centreline and ground, and what stands on it.

`loading.py` turns a name or a path into a track, by way of the subpackages.
"""
