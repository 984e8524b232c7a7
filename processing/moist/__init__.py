"""Temperature, pressure and humidity from refractivity and a model."""
