"""One night to a result, with the shipped model."""
