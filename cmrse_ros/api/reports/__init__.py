"""The results of fits, in words and in figures."""
