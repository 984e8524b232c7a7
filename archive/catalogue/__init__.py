"""The tables, and how rows get into them."""
