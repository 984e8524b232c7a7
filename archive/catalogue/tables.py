"""Every table, for migrations and their test."""

from archive.catalogue import tallies, validation_models, version_models
from archive.catalogue.models import Base

__all__ = ["Base", "tallies", "validation_models", "version_models"]
