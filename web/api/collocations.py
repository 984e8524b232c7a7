"""Collocated pairs in the API."""

from flask import Response

from archive.export.formats import FORMATS
from archive.export.pairs.download import prepared_pairs
from archive.export.pairs.parameters import PAIR_PARAMETERS
from archive.export.pairs.query import parse_pair_query
from processing.core.vocabulary import REFERENCES
from web.api.products import send_download
from web.api.routes import FILTER_PARAMETERS, Api, Parameter, limit_parameter, one_of
from web.common.admission import Work, counts_as
from web.common.parameters import arguments, current_archive

blueprint = Api("collocation_api", "Validation")

_NETCDF = FORMATS["nc"]
_PARAMETERS = (
    *(
        one_of(each.name, each.help, REFERENCES)
        if each.name == "reference"
        else Parameter(each.name, each.help)
        for each in PAIR_PARAMETERS
    ),
    *FILTER_PARAMETERS,
    limit_parameter("At most this many pairs; the Link header leads to the next part.", _NETCDF.largest),
    Parameter("after", "Where to go on. Take it from the link to the next part."),
)


@blueprint.described("/collocations", *_PARAMETERS, files=[_NETCDF.media_type])
@counts_as(Work.FILE)
def pairs() -> Response:
    """Download profiles beside their collocated references, as netCDF

    Each profile that the filters find is paired with its nearest reference, as in a report. One request may
    hold 20,000 pairs from 200,000 profiles. A larger one is refused, not cut short: give `limit`, and follow
    the `Link` header to each next part.
    """
    query = parse_pair_query(arguments())
    return send_download(
        _NETCDF,
        f"occulta_{query.reference}_pairs.nc",
        lambda: prepared_pairs(current_archive(), query, _NETCDF.largest),
    )
