from processing.errors import OccultaError


class ServiceError(OccultaError):
    """The database, broker, workers or store cannot be used."""


class NotFoundError(OccultaError):
    """What was asked for is not in the archive."""
