"""Bags and tables: how readings are stored, found and read back."""
