"""Filters, and the queries that they make."""
