"""The ways in which programs write a scoring, a short file for each."""
