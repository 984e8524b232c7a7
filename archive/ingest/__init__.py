"""Bring files into the archive."""
