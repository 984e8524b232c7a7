"""Orbit, clock, observation and antenna products in the archive."""
