"""Everything that a bid is made from."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from solver.core.documents import Document, faults_of, reject
from solver.core.errors import Fault
from solver.core.fields import Flag, Name, NonNegative, Share, Values
from solver.core.messages import FieldName, Message
from solver.schemas.announcement import Announcement
from solver.schemas.forecast import Forecast
from solver.schemas.plant import MAX_SERIES, Plant
from solver.schemas.results import Strategy
from solver.schemas.uncertainty import Uncertainty

MAX_SCENARIOS = 100


class Options(Document):
    strategy: Strategy = "robust"
    foresight: Flag = Field(False, description="For `robust`: assume a dispatch that knows the whole day")
    min_delivery: Share | None = Field(
        None,
        description="The share of the bid that a bad day still delivers; the rule's threshold if left out",
    )
    delivery_margin_kw: NonNegative = Field(0.5, description="Kept above the penalty threshold")
    gap: float = Field(0.005, strict=True, ge=0, le=0.5, description="Stop when proven this near the best")
    time_limit_s: float = Field(120.0, strict=True, gt=0, le=3600)
    uncertainty: Annotated[dict[Name, Uncertainty], Field(max_length=MAX_SERIES)] | None = Field(
        None, description="In place of the whole of the plant's"
    )
    baseline_kw: Values | None = Field(None, description="In place of the computed baseline")
    coverage: Annotated[Share, Field(ge=0.5, le=0.995)] | None = Field(
        None, description="Learn the set from the plant's history, to cover this share of values"
    )
    scenarios: Annotated[list[dict[Name, Values]], Field(min_length=1, max_length=MAX_SCENARIOS)] | None = (
        Field(
            None, description="For `expected`: equally likely whole days; made from the history if left out"
        )
    )
    cvar_weight: Share = Field(0.0, description="For `expected`: the weight on the mean of the worst days")
    cvar_share: Annotated[Share, Field(gt=0)] = Field(
        0.1, description="The share of days that count as worst"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.coverage is not None and self.uncertainty is not None:
            message = Message(
                "coverage_and_uncertainty",
                "give either {coverage} or {uncertainty}",
                coverage=FieldName("coverage"),
                uncertainty=FieldName("uncertainty"),
            )
            reject([Fault(("coverage",), message)])
        return self


class Case(Document):
    plant: Plant
    announcement: Announcement
    forecast: Forecast
    options: Options = Options()

    @field_validator("forecast", mode="before")
    @classmethod
    def _read_against_plant(cls, data: Any, info: ValidationInfo) -> Any:
        try:
            return Forecast.model_validate(data, context={"plant": info.data.get("plant")})
        except ValidationError as error:
            reject(faults_of(error.errors()))
