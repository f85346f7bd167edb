"""Seeded nights with known events."""
