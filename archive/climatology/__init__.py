"""Gridded climatologies of any search. Start reading at `making.py`."""
