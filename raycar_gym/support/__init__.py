"""What every layer needs and that knows nothing of driving: errors, files, caches and kernels."""
