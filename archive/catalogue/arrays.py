"""Long lists of ids in a query."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, any_, literal
from sqlalchemy.dialects.postgresql import ARRAY


def among(column: Any, numbers: Iterable[int]) -> ColumnElement[bool]:
    """Like IN, but as one array: a statement can have only 65,535 parameters."""
    return column == any_(literal(list(numbers), ARRAY(BigInteger)))
