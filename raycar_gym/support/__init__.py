"""What every layer needs: errors, settings, files, caches, compilation and threads."""
