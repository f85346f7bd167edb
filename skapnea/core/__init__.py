"""The types, the cache and the step base classes."""
