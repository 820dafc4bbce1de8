"""Dense networks in Numba, folded where they are mirror-symmetric."""
