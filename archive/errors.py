from processing.errors import OccultaError


class ServiceError(OccultaError):
    """The database, broker, workers or store cannot be used."""


class NotFoundError(OccultaError):
    """What was asked for is not in the archive."""


class StoreError(ServiceError):
    """The store as a whole is full or out of reach, which is no input's fault."""
