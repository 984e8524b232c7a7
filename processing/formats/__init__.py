"""File formats, one module each, behind a registry that recognises files by their content."""

from processing.formats.registry import read_file

__all__ = ["read_file"]
