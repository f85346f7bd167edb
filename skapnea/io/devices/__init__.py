"""Devices and containers with a layout of their own, a short file for each."""
