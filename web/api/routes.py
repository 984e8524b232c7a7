"""API routes that describe themselves. One description serves OpenAPI and the check of each request."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Annotated, Any, get_args, get_type_hints

from flask import Blueprint, Response, jsonify

from archive.search.filters import FILTERS, PRODUCT_FILTERS
from archive.search.result_fields import about
from web.common.parameters import refuse_others

View = Callable[..., Any]
NextPage = Annotated[str | None, about("The next page's address")]


@dataclass(frozen=True)
class Parameter:
    """A parameter of a route, with the JSON Schema of its value."""

    name: str
    help: str
    schema: dict[str, Any] = field(default_factory=lambda: {"type": "string"})
    example: Any = None


@dataclass(frozen=True)
class Description:
    """What the OpenAPI description says of one route."""

    tag: str
    summary: str
    details: str
    parameters: Sequence[Parameter]
    # The type of the JSON answer, and the media types of files.
    answer: type | None
    files: Sequence[str]


_EXAMPLES = {
    "start": "2015-01-02",
    "end": "2015.031",
    "bbox": "170,-20,-170,20",
    "near": "-35,129",
    "radius-km": "500",
    "month": "1,7",
    "season": "DJF",
    "track": "20240901T00_12.5_-130 20240901T06_13_-131.5",
    "local-time": "22-2",
    "reaches-km": "2",
    "tropopause-km": "15-17.5",
    "cold-point-km": "16-18",
    "boundary-layer-km": "0-1.5",
    "peak-km": "250-350",
    "critical-mhz": "8-12",
}
FILTER_PARAMETERS = tuple(
    Parameter(each.name, each.help, example=_EXAMPLES.get(each.name)) for each in FILTERS
)
EVENT_PARAMETERS = tuple(each for each in FILTER_PARAMETERS if each.name not in PRODUCT_FILTERS)


def one_of(name: str, help: str, choices: Sequence[str]) -> Parameter:
    """Describe a parameter that takes one of a few words."""
    return Parameter(name, help, {"type": "string", "enum": list(choices)})


def limit_parameter(help: str, most: int) -> Parameter:
    """Describe the parameter `limit`, which takes a whole number from 1 to `most`."""
    return Parameter("limit", help, {"type": "integer", "minimum": 1, "maximum": most})


def _answer_type(view: View) -> type | None:
    """Find the type of a route's JSON answer in its return annotation. None if it only sends files."""
    returned = get_type_hints(view)["return"]
    return next((each for each in get_args(returned) or (returned,) if each is not Response), None)


class Api(Blueprint):
    """A group of routes under /api/v1, which share a tag in the OpenAPI description."""

    def __init__(self, name: str, tag: str) -> None:
        super().__init__(name, __name__, url_prefix="/api/v1")
        self.tag = tag

    def described(
        self, rule: str, *parameters: Parameter, files: Sequence[str] = ()
    ) -> Callable[[View], View]:
        """Register a GET route that refuses any parameter but these.

        The function's docstring is the route's summary and details. It returns a typed result, which is sent
        as JSON and gives the answer its schema, or a `Response` with a file of one of the types in `files`.
        """

        def register(view: View) -> View:
            @wraps(view)
            def checked(**values: Any) -> Response:
                refuse_others(*(parameter.name for parameter in parameters))
                answer = view(**values)
                return answer if isinstance(answer, Response) else jsonify(answer)

            summary, _, details = (view.__doc__ or "").partition("\n")
            description = Description(
                self.tag, summary, " ".join(details.split()), parameters, _answer_type(view), files
            )
            checked.description = description  # type: ignore[attr-defined]
            return self.get(rule)(checked)

        return register
