"""The parameters of a download of pairs, beside the search filters. The command and the API share them."""

from archive.core import parsing
from archive.core.parameters import Filter
from archive.search.filters import SORTS
from processing.core.vocabulary import REFERENCES

PAIR_PARAMETERS = (
    Filter("reference", "WORD", "ecmwf, radiosonde or occultation. Required.", parsing.choice(REFERENCES)),
    Filter(
        "max-distance-km",
        "KM",
        "Only references this near. Default, and at most: the archive's collocation limit.",
        lambda text: 1e3 * parsing.number(text, 0),
    ),
    Filter(
        "max-lag-hours",
        "HOURS",
        "Only references this much earlier or later. Default, and at most: the archive's collocation limit.",
        lambda text: parsing.number(text, 0),
    ),
    Filter("variables", "NAMES", "Only these, like refractivity,temperature.", lambda text: (text,), True),
    Filter("bottom-km", "KM", "Only the levels at or above this height.", str),
    Filter("top-km", "KM", "Only the levels at or below this height.", str),
    Filter("sort", "KEY", f"Sort by one of: {', '.join(SORTS)}. A leading minus reverses the order.", str),
)
