"""Collocated pairs as data: each profile beside the reference that a validation report compares it with."""
