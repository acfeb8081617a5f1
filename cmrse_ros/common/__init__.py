"""Helpers that know nothing of robots: errors, text, files and pose arithmetic."""
