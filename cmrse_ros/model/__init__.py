"""The system file as validated, immutable objects."""
