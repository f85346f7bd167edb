"""Feature steps: each turns rows into a table of numbers."""
