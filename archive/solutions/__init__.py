"""Orbits, station coordinates and clocks that are solved for, from files or from the catalogue."""
