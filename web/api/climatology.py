"""Gridded climatologies in the API."""

from collections.abc import Iterator
from contextlib import contextmanager

from flask import Response

from archive.climatology.making import prepared_climatology
from archive.climatology.netcdf import write_netcdf
from archive.climatology.options import OPTIONS
from archive.climatology.request import parse_request
from archive.export.formats import FORMATS
from web.api.routes import FILTER_PARAMETERS, Api, Parameter
from web.common.admission import Work, counts_as, current_ticket
from web.common.caching import Source
from web.common.content import Content
from web.common.parameters import arguments, current_archive
from web.common.streaming import Download

blueprint = Api("climatology_api", "Climatologies")

# The most profiles that one request may read. Those of kept months do not count.
MOST_PROFILES = 1_000_000
_NETCDF = FORMATS["nc"]


@blueprint.described(
    "/climatology",
    *FILTER_PARAMETERS,
    *(Parameter(option.name, option.help) for option in OPTIONS),
    files=[_NETCDF.media_type],
)
@counts_as(Work.FILE)
def file() -> Response:
    """The gridded climatology of what a search finds, as netCDF

    One request may read 1,000,000 profiles, besides those of the months whose zonal means are kept.
    """
    request = parse_request(arguments())
    download = Download(_NETCDF.media_type, "occulta-climatology.nc", _NETCDF.signature)

    @contextmanager
    def prepare() -> Iterator[Source]:
        with prepared_climatology(current_archive(), request) as prepared:

            def make() -> Content:
                prepared.ensure_reads_at_most(MOST_PROFILES)
                return download.written(lambda path: write_netcdf(prepared.make(), path))

            yield Source(f"climatology {prepared.fingerprint()}", make)

    current_ticket().allow_long_queries()
    return download.answer(Work.BUILD, prepare)
