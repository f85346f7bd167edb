"""What a scorer or a device marked in a night."""
