"""Beats, their intervals, the rhythm, and the breathing that shows in them."""
