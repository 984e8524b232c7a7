"""Orbits, clocks and the observation model."""
