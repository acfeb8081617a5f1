"""A system's nodes and factors, and the normal equations that they sum to."""
