"""[project]"""

from typing import Annotated

from pydantic import Field

from scrflow._records import Rate, Record, Whole
from scrflow.config.book import Files
from scrflow.projection.settings import Settings


class NewBusiness(Record):
    """These model points are sold at the start of each of ``years`` years, their numbers growing by ``growth``."""

    model_points: Files
    years: Annotated[Whole, Field(ge=1, le=130)] = 5
    growth: Rate = 0.0


class Project(Settings):
    new_business: NewBusiness | None = None
