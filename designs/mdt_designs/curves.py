"""The form of a curve in a case file."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field


def _rising(points: list[list[float]]) -> list[list[float]]:
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise ValueError("the points are out of order. List them by their first number, rising.")
    return points


Point = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2, max_length=2)]
Curve = Annotated[list[Point], Field(min_length=1), AfterValidator(_rising)]
