"""Occulta's science: arrays and frozen dataclasses in and out. See docs/python.md for the public names."""
