from datetime import date

import pytest

from archive.fetch.fetching import fetch
from archive.fetch.ledger import FetchSummary
from archive.fetch.order import order_of


@pytest.fixture
def fetched(archive, server):
    """A function that fetches from the stand-ins, and gives the counts that are not zero and the summary."""

    def call(source, options, start=date(2015, 1, 2), end=None):
        summary = FetchSummary()
        fetch(archive, order_of(source, start, end or start, options), summary)
        return +summary.counts, summary

    return call
