"""The random and the total uncertainty of each retrieved quantity. Start reading at `estimates.py`."""
