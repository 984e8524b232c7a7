"""Quality control: each check keeps its value, its limit and its outcome."""
