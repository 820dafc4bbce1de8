"""Drivers that follow a written rule, by the scan alone or along a line planned on the map."""
