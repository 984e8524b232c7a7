"""Check the archive, back it up, restore it, and say how it is running."""
