"""Electron content, electron density, and the geomagnetic field."""
