"""Time scales, frames, the ellipsoid, the geoid and gravity."""
