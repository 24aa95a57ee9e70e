"""Everything that a bid is made from."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from solver.core.common_messages import required_with
from solver.core.documents import Document, faults_of, reject
from solver.core.errors import Fault
from solver.core.fields import Flag, Name, NonNegative, Positive, Share, Values
from solver.core.messages import FieldName, Message
from solver.schemas.announcement import Announcement
from solver.schemas.commitment import Commitment, RestingHours
from solver.schemas.forecast import Forecast, OpenForecast
from solver.schemas.plant import MAX_SERIES, MAX_SITES, Plant, SiteCount
from solver.schemas.results import Strategy
from solver.schemas.rule import EARLIER_PRESETS
from solver.schemas.uncertainty import Uncertainty
from solver.schemas.weather import Weather

MAX_SCENARIOS = 100
MAX_TIME_LIMIT_S = 3600
_Risk = Annotated[Share, Field(ge=0.005, le=0.5)]


class Options(Document):
    strategy: Strategy = Field(
        "robust",
        description="How the bid is chosen. `robust` can be delivered on any day of the uncertainty set; "
        "`deterministic` trusts the forecast; `expected` earns most on average over scenarios; `paper` "
        "earns most in the worst case, and promises no delivery",
    )
    penalty_risk: _Risk | None = Field(
        None,
        description="For `robust`: learn the set from the plant's history, so that the day is penalised "
        "with at most this probability, a share from 0.005 to 0.5; 0.05 is one day in twenty. Give this, "
        "`coverage` or `uncertainty`",
    )
    other_risks: Annotated[list[_Risk], Field(max_length=6)] | None = Field(
        None,
        description="The values of `penalty_risk`, each a share from 0.005 to 0.5, whose bids the outlook "
        "compares; each costs a solve. If left out: 0.05, 0.1 and 0.2 for a bid that has a `penalty_risk` "
        "or is forecast from the history, unless its plant has many sites, and otherwise none",
    )
    foresight: Flag = Field(
        False,
        description="For `robust`: let the guarantee assume a dispatch that knows the whole day in advance, "
        "in place of a plan for storage and shifting that is fixed a day ahead. It can bid more, and "
        "promises less",
    )
    min_delivery: Share | None = Field(
        None,
        description="For `robust`: the share of the bid, from the rule's threshold to 1, that is still "
        "delivered on the worst day of the set. The rule's threshold if left out",
    )
    delivery_margin_kw: NonNegative = Field(
        0.5,
        description="For `robust`: how far delivery stays above the rule's penalty threshold on the worst "
        "day, in kW, so that a meter's rounding cannot tip it over",
    )
    gap: float = Field(
        0.005,
        strict=True,
        ge=0,
        le=0.5,
        description="The search stops once no bid can earn more than this share above the one found; 0.005 "
        "is 0.5%",
    )
    time_limit_s: float = Field(
        120.0,
        strict=True,
        gt=0,
        le=MAX_TIME_LIMIT_S,
        description="The longest that the search may take, in seconds. The best bid proven by then is "
        "returned with its true gap, or an error if there is none. If left out, a bid from history has a "
        "quarter of a second for each site where that is more",
    )
    uncertainty: Annotated[dict[Name, Uncertainty], Field(max_length=MAX_SERIES)] | None = Field(
        None,
        description="Bands by series, in place of all of the plant's; a series that is not named is then "
        "certain. The plant's bands if left out",
    )
    budget_sites: SiteCount | None = Field(
        None,
        description="For `robust`: how many sites may be at the edge of their bands at once, as a count. If "
        "left out, the plant's goes with the plant's bands, and other bands have none",
    )
    baseline_kw: Values | None = Field(
        None,
        description="A baseline import to bid against, such as the market's own, in kW: one value an "
        "interval. If left out, it is the import of the cheapest dispatch with no market, storage or "
        "flexible load",
    )
    site_baselines_kw: Annotated[dict[Name, Values], Field(max_length=MAX_SITES)] | None = Field(
        None,
        description="With `baseline_kw`: sites' own baselines by name, in kW, one value an interval. A site "
        "that is left out has its import with no use of flexibility. What these lack of `baseline_kw` is "
        "shared out by their size",
    )
    resting: RestingHours | None = Field(
        None,
        description="Hours in which storage and flexible load are used only if they must be, while anything "
        "is owed. If left out, those of a `baseline_rule`'s same-day adjustment, in a bid from history",
    )
    coverage: Annotated[Share, Field(ge=0.5, le=0.995)] | None = Field(
        None,
        description="Learn the bands from the plant's history, wide enough to hold this share of values, "
        "from 0.5 to 0.995. It also corrects the forecast's bias. Nothing is learned if left out. Give this "
        "or `uncertainty`",
    )
    scenarios: Annotated[list[dict[Name, Values]], Field(min_length=1, max_length=MAX_SCENARIOS)] | None = (
        Field(
            None,
            description="For `expected`: equally likely days. Each holds, by series, one value an interval "
            "in the series' own unit (kW, °C or litres an hour); a series that is not named keeps its "
            "forecast. Made from the plant's history if left out",
        )
    )
    scenario_baselines_kw: Annotated[list[Values], Field(min_length=1, max_length=MAX_SCENARIOS)] | None = (
        Field(
            None,
            description="For `expected`: the baseline that each of the `scenarios` is settled against, in "
            "kW, where the market's moves with the day. The bid's baseline for all if left out",
        )
    )
    error_fade_hours: Annotated[dict[Name, Positive], Field(max_length=MAX_SERIES)] | None = Field(
        None,
        description="By series: re-dispatch expects its latest error to last, fading to 37% in this many "
        "hours. If left out, it is learned from the history for a forecast that has a source, and otherwise "
        "the forecast stands, unless the day's state gives its own",
    )
    cvar_weight: Share = Field(
        0.0,
        description="For `expected`: the share of the objective, from 0 to 1, that goes to the mean revenue "
        "of the worst scenarios (CVaR). The rest goes to the mean of all",
    )
    cvar_share: Annotated[Share, Field(gt=0)] = Field(
        0.1,
        description="For `expected`: the share of scenarios, above 0 and up to 1, that count as the worst "
        "for `cvar_weight`",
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
        for other in ("coverage", "uncertainty", "budget_sites"):
            if self.penalty_risk is not None and getattr(self, other) is not None:
                message = Message(
                    "risk_sets_bands", "learns the bands itself; leave out {other}", other=FieldName(other)
                )
                reject([Fault(("penalty_risk",), message)])
        if self.site_baselines_kw and self.baseline_kw is None:
            reject([Fault(("baseline_kw",), required_with("site_baselines_kw"))])
        if self.scenario_baselines_kw and len(self.scenario_baselines_kw) != len(self.scenarios or []):
            message = Message(
                "baseline_for_each_scenario",
                "give one for each of {scenarios}",
                scenarios=FieldName("scenarios"),
            )
            reject([Fault(("scenario_baselines_kw",), message)])
        return self

    @property
    def has_foresight(self) -> bool:
        """Whether the strategy lets the dispatch know the whole day."""
        return self.strategy == "paper" or (self.strategy == "robust" and self.foresight)


class Case(Document):
    plant: Plant = Field(description="The plant that bids: its grid connection, devices and uncertainty")
    announcement: Announcement = Field(
        description="The day, windows, prices and rule that the grid announced"
    )
    forecast: Forecast = Field(
        description="What is expected of the plant's loads, weather and PV on that day"
    )
    options: Options = Field(
        Options(), description="How to bid. The `robust` strategy with its defaults if left out"
    )

    @field_validator("forecast", mode="before")
    @classmethod
    def _read_against_plant(cls, data: Any, info: ValidationInfo) -> Any:
        return _against_plant(Forecast, data, info)


class OpenCase(Document):
    """A case that the plant's history completes. Every `Case` is one."""

    plant: Plant = Field(description="The plant that bids: its grid connection, devices and calendar")
    announcement: Announcement = Field(
        description="The day, windows, prices and rules that the grid announced"
    )
    forecast: OpenForecast = Field(
        OpenForecast(),
        description="What is known of the day, such as levels, outages and any forecasts of your own. "
        "Every series is forecast from the history if left out",
    )
    weather: Weather | None = Field(
        None, description="The day's weather forecast. Forecasts are made without weather if left out"
    )
    options: Options = Field(
        Options(), description="How to bid. The `robust` strategy with its defaults if left out"
    )

    @field_validator("forecast", mode="before")
    @classmethod
    def _read_against_plant(cls, data: Any, info: ValidationInfo) -> Any:
        return _against_plant(OpenForecast, dict(data) if isinstance(data, Forecast) else data, info)


def _against_plant(model: type[Forecast], data: Any, info: ValidationInfo) -> Forecast:
    try:
        return model.model_validate(data, context={"plant": info.data.get("plant")})
    except ValidationError as error:
        reject(faults_of(error.errors()))


def with_options(case: Case, **options: object) -> Case:
    return case.model_copy(update={"options": case.options.model_copy(update=options)})


_AnyCase = TypeVar("_AnyCase", Case, OpenCase)


def with_commitments_of(case: _AnyCase, commitments: list[Commitment]) -> _AnyCase:
    return case.model_copy(update={"forecast": case.forecast.model_copy(update={"commitments": commitments})})


def under_edition(case: Case, preset_edition: int) -> Case:
    """The case with its preset as that edition had it. It is the same object where nothing has changed."""
    named = case.announcement.rule
    if not isinstance(named, str) or (rule := EARLIER_PRESETS.get((preset_edition, named))) is None:
        return case
    return case.model_copy(update={"announcement": case.announcement.model_copy(update={"rule": rule})})
