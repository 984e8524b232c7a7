"""Raw carrier phase to excess phase."""
