"""The model: a checked study, as arrays in its own volume unit."""
