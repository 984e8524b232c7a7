from sqlalchemy.exc import OperationalError

from processing.errors import OccultaError


class ServiceError(OccultaError):
    """The database, broker, workers or store cannot be used."""


class NotFoundError(OccultaError):
    """What was asked for is not in the archive."""


# Errors that are neither the caller's fault nor a bug.
UNAVAILABLE = (ServiceError, OperationalError)
