"""The operating day so far, as its operator tells it."""

from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, Tag, model_validator

from solver.core.documents import Document, reject
from solver.core.errors import Fault
from solver.core.fields import MAX_INTERVALS, ONE_OR_MANY, Flag, MeasuredShare, Name, Number, Positive, Values
from solver.core.messages import Message
from solver.devices.sessions import ChargingSessions
from solver.schemas.day_changes import Availability, ImportLimits, Prices
from solver.schemas.device_updates import Peaks
from solver.schemas.plant import MAX_DEVICES, MAX_SERIES, MAX_SITES
from solver.schemas.series_checks import against_plant

_SoFar = Annotated[list[Number | None], Field(max_length=MAX_INTERVALS)]
_Reading = Annotated[
    Annotated[Number | None, Tag("<single>")] | Annotated[_SoFar, Tag("<list>")], ONE_OR_MANY
]


class SiteState(Document):
    grid_kw: _SoFar | None = Field(
        None,
        description="The site's own meter: its mean import in every interval that is over, in kW, with null "
        "for a gap. It may end early, or be left out",
    )
    out_of_service: Flag = Field(
        False,
        description="Whether it can follow no set-points for the rest of the day. Its meter still counts",
    )


class DayState(Document):
    """The day so far, in the bid's intervals from midnight. The length of `grid_kw` tells the time.

    A reading that is missing may be null. It is then taken as planned or forecast, with a warning.
    """

    grid_kw: _SoFar = Field(
        default_factory=list,
        description="The meter's mean import in every interval that is over, in kW; negative for export. "
        "Empty at midnight. Leave it out only if `sites` have meters: it is then their sum",
    )
    sites: dict[Name, SiteState] = Field(
        default_factory=dict,
        max_length=MAX_SITES,
        description="What is known of each site, by name. One that sends no reading, meter or series while "
        "others do is taken as silent, and nothing is asked of it",
    )
    series: Annotated[
        dict[Name, _SoFar], Field(max_length=MAX_SERIES), against_plant(complete=False, measured=True)
    ] = Field(
        default_factory=dict,
        description="Measured loads, weather and PV so far, by series, each in the series' own unit "
        "(kW, °C or litres an hour): as many values as `grid_kw`, or one more for the present interval. "
        "A series that is left out keeps its forecast",
    )
    soc: dict[str, MeasuredShare | None] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="Each storage's level now, by its name, as a share of its capacity from 0 to 1. Once an "
        "interval is over, every storage needs this or `level_kwh`",
    )
    level_kwh: dict[str, Number | None] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="Each storage's level now, by its name, in kWh. Give it in place of `soc`",
    )
    shifted_kw: dict[str, _SoFar] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="The load moved in each interval that is over, by the load's name, in kW: positive if "
        "moved away, negative if moved back. If left out, the set-points last issued are assumed",
    )
    readings: dict[str, Annotated[dict[Name, _Reading], Field(max_length=20)]] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="What any device's state was measured as, by device and reading, in the unit that the "
        "reading's name gives: a value now, or one for each interval that is over. `soc`, `level_kwh` and "
        "`shifted_kw` are short forms of it",
    )
    forecast: Annotated[dict[Name, Values], Field(max_length=MAX_SERIES), against_plant(complete=False)] = (
        Field(
            default_factory=dict,
            description="Newer forecasts by series, each in the series' own unit (kW, °C or litres an "
            "hour), for the whole day or for the intervals that remain. A series that is left out keeps the "
            "bid's forecast",
        )
    )
    sessions: dict[str, ChargingSessions] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="By the fleet's name, the vehicles that are plugged in or still to come today, each with "
        "the `energy_kwh` that it needs from now on. A fleet that is left out keeps those last known",
    )
    peak_so_far_kw: Peaks | None = Field(
        None,
        description="The month's highest import so far, in kW, given as in a forecast. If left out, it is "
        "the bid's, or today's meter where that is higher",
    )
    availability: list[Availability] | None = Field(
        None,
        max_length=2 * MAX_DEVICES,
        description="The day's outages and deratings, given as in a forecast, in place of those last known. "
        "Those stand if it is left out",
    )
    import_limit_kw: ImportLimits | None = Field(
        None,
        description="A cap on import, in kW, given for the whole day as in a forecast. The last known stands "
        "if it is left out, and at a site that is not named",
    )
    grid_price_per_kwh: Prices | None = Field(
        None,
        description="The price of imported electricity, in the plant's currency a kWh, given for the whole "
        "day as in a forecast. The last known stands if it is left out, and at a site that is not named",
    )
    export_price_per_kwh: Prices | None = Field(
        None,
        description="The price of exported electricity, in the plant's currency a kWh, given like "
        "`grid_price_per_kwh`. The last known stands if it is left out",
    )
    error_fade_hours: Positive | None = Field(
        None,
        description="For re-dispatch of a bid that has no `error_fade_hours` of its own, stated or learned: "
        "each series' latest error is expected to last, fading to 37% in this many hours. The bid's forecast "
        "stands if left out",
    )

    @model_validator(mode="wrap")
    @classmethod
    def _timed_by_sites(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        state = handler(data)
        if "grid_kw" in state.model_fields_set:
            return state
        if not (lengths := [len(site.grid_kw) for site in state.sites.values() if site.grid_kw is not None]):
            message = Message("meter_required", "is required, unless sites give their own meters")
            reject([Fault(("grid_kw",), message)])
        # A copy would be lost on the constructor.
        state.grid_kw.extend([None] * max(lengths))
        state.model_fields_set.add("grid_kw")
        return state
