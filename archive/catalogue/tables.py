"""Every table, for migrations and their test."""

from archive.catalogue import validation_models, version_models
from archive.catalogue.models import Base

__all__ = ["Base", "validation_models", "version_models"]
