"""Signal steps: each adds one channel to every recording."""
