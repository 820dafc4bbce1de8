"""Pictures for people: views of a race, plots of tracks and laps, windows and videos."""
