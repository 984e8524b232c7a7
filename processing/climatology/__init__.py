"""Gridded climatologies: area-weighted statistics of profiles, and their sampling error."""
