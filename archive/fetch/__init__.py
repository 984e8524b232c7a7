"""Bring data in unattended: from other centres' servers, and from a watched folder."""
