"""What the types rest on: caches, digests, workers, progress, atomic files and JSON."""
