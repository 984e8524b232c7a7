"""Orbits of receivers, coordinates of stations, and clocks, from tracking data."""
