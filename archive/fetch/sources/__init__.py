"""The layout of each remote source: which files an order consists of."""
