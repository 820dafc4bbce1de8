"""The system's side of a context: its libraries, its EGL devices, and which one is current."""
