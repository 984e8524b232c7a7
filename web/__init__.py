"""The site and its JSON API. It only reads, and only through the archive's functions."""
