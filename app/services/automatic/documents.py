"""What is put to make a plant automatic, and what is read of its steps and set-points."""

from datetime import date, datetime
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.db.tables.automatic import Outcome, StepKind
from app.services.paging import Id, Paging
from solver.core import CalendarDate, Document, Fault, IntervalMinutes, Message, Name, Notice, Record, reject
from solver.schemas import Options, Risk, Service

OF_ONE_DAY = ("baseline_kw", "site_baselines_kw", "scenarios", "scenario_baselines_kw")
_WEEK_MINUTES = 7 * 24 * 60


class Automatic(Document):
    """What a plant does by itself."""

    enabled: bool = Field(strict=True, description="Whether it bids, steers and settles by itself")
    programmes: list[Name] | None = Field(
        None,
        max_length=100,
        description="It follows the announcements that have one of these as their `programme`. If this and "
        "`announcement_ids` are both left out, it follows all that fit its time zone and currency",
    )
    announcement_ids: list[Id] | None = Field(
        None,
        max_length=1000,
        description="It follows the announcements with these ids, and those that replace them. If left out, "
        "`programmes` alone decides",
    )
    options: Options | None = Field(
        None, description="How to bid. The `robust` strategy with its defaults if left out"
    )
    interval_minutes: IntervalMinutes | None = Field(
        None,
        description="The length of each interval of its bids and plans, in minutes. If left out, it is set "
        "on switching on to that of the history's latest day, or else to 15, and then stays",
    )
    lead_minutes: int = Field(
        60,
        strict=True,
        ge=1,
        le=_WEEK_MINUTES,
        description="How long before `closes_at` it bids, in minutes. Without `closes_at`, it is before the "
        "day of delivery begins",
    )
    remind_minutes: int = Field(
        30,
        strict=True,
        ge=1,
        le=_WEEK_MINUTES,
        description="How long before the deadline it alerts if nothing is submitted, in minutes",
    )
    submit: bool = Field(
        False,
        strict=True,
        description="Whether it also marks its bids as submitted. If not, a person does, and until then a "
        "bid is not steered to",
    )
    stale_after_minutes: int = Field(
        20,
        strict=True,
        ge=1,
        le=24 * 60,
        description="The age at which the newest sample of a meter or a level is stale, in minutes",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        message = Message("option_of_one_day", "describes a single day, so it cannot serve every bid")
        if given := [name for name in OF_ONE_DAY if getattr(self.options, name, None) is not None]:
            reject(Fault(("options", name), message) for name in given)
        return self


class AutomaticRecord(Record):
    plant_id: str = Field(description="The plant's id")
    enabled_at: datetime | None = Field(description="When it was last switched on; null while it is off")
    warnings: list[Notice] = Field(
        description="What it still lacks to run by itself, such as history or readings, as things stand now"
    )


class StoredAutomatic(Automatic, AutomaticRecord):
    model_config = ConfigDict(extra="ignore")


class StepFacts(Record):
    kind: StepKind = Field(
        description="What was to be done: `bid`, `submit`, `remind` of a deadline, `withdraw`, `plan` a day "
        "without an event, `redispatch` or `settle`"
    )
    day: date = Field(description="The day of delivery that it is for")
    announcement_id: str | None = Field(
        description="The id of the announcement that it is about; null if none"
    )
    bid_id: str | None = Field(description="The id of the bid that it made or acted on; null if none")
    due_at: datetime = Field(description="When it was due")
    created_at: datetime = Field(description="When it was taken up")
    finished_at: datetime | None = Field(description="When it ended; null while it is running")
    outcome: Outcome = Field(
        description="`running`, then `done`; `skipped` if it was not needed, `missed` if its time had "
        "passed, `failed`, or `referred` if a person has to decide"
    )
    why: Notice | None = Field(description="The reason for its outcome; null where none is needed")


class Step(StepFacts):
    """Something that an automatic plant did, or could not do."""

    id: str = Field(description="The step's id")


class FailedStep(StepFacts):
    step_id: str = Field(description="The step's id")


class StepFilter(Paging):
    kind: StepKind | None = Field(None, description="Only steps of this kind; of any kind if left out")
    day: CalendarDate | None = Field(
        None, description="Only steps for this day of delivery; for any day if left out"
    )
    outcome: Outcome | None = Field(None, description="Only steps with this outcome; with any if left out")


class OrderedInterval(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    end: datetime = Field(description="When it ends, with the plant's UTC offset")
    service: Service | None = Field(description="The service that is asked for; null outside the windows")
    baseline_kw: float = Field(
        description="The import that delivery is measured from, in kW; negative for export"
    )
    bid_kw: float = Field(description="The power owed to the market, in kW. A member's is its own part")
    grid_kw: float = Field(
        description="The import that the set-points give at the forecast, in kW; negative for export"
    )
    devices: dict[str, dict[str, bool | float]] = Field(
        description="The set-points by device and quantity. A quantity's name ends in its unit, such as kW "
        "or kWh, unless it is a share or a yes-or-no state. A level is that at the interval's end"
    )


class Setpoints(Record):
    """What each device should do now and next."""

    plant_id: str = Field(description="The plant's id")
    status: Literal["valid", "expired", "none"] = Field(
        description="`valid` if there are set-points for the present interval; `expired` if the last ones "
        "were not renewed in time; `none` if there are none for today"
    )
    now: OrderedInterval | None = Field(None, description="The present interval; null unless `valid`")
    next: OrderedInterval | None = Field(
        None, description="The interval after it; null if nothing valid is known for that yet"
    )
    valid_until: datetime | None = Field(
        None,
        description="When this answer must no longer be followed; or when the last set-points expired. Null "
        "if there are none",
    )
    issued_at: datetime | None = Field(None, description="When they were made; null if there are none")
    source: Literal["automatic", "redispatch", "bid"] | None = Field(
        None,
        description="What made them: an `automatic` re-dispatch, a `redispatch` that was posted, or the "
        "`bid` itself. Null if there are none",
    )
    bid_id: str | None = Field(
        None,
        description="The id of the bid of record that they steer to. Null on a day without one, and for a "
        "portfolio's member",
    )
    portfolio_id: str | None = Field(
        None, description="The id of the portfolio whose set-points these are a part of; null for its own"
    )
    is_safe_plan: bool = Field(
        False, description="Whether they were made without readings, because those were stale or unusable"
    )
    at_risk: list[Risk] = Field(
        default_factory=list,
        description="The day's remaining intervals that will or may be penalised. Empty for a member",
    )
    warnings: list[Notice] = Field(
        default_factory=list, description="Things to know about them. A member gets none of its portfolio's"
    )
