"""Simulated occultations with known truth. It shares no numerical code with the retrieval that it tests."""
