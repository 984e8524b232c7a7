"""Backups: making, checking and restoring them.

A backup is a folder with the last few generations of the catalogue, and every file that they name. A
generation's tables are PostgreSQL's COPY text, and the migrations make the schema again. So a backup opens on
any server, and in any later release. The text is kept in chunks, which generations share.
"""
