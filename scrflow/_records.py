"""Array aliases and the base of every checked record of settings."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from scrflow._errors import suggest

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
ScalarOrEach = float | Floats

# Strict, so that `true` or "5" is refused where a number belongs.
Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]
Share = Annotated[Number, Field(ge=0, le=1)]
Rate = Annotated[Number, Field(gt=-1, lt=1)]
Charge = Annotated[Number, Field(ge=0, lt=1)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
# One share, or a list by policy year whose last entry continues. Tags that start with ~ stay out of messages.
ByPolicyYear = Annotated[
    Annotated[Share, Tag("~one")] | Annotated[list[Share], Field(min_length=1), Tag("~list")],
    Discriminator(lambda value: "~list" if isinstance(value, list) else "~one"),
]


class Record(BaseModel):
    """Immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _knows_every_key(cls, value: Any) -> Any:
        for key in value if isinstance(value, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return value
