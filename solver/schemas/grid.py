"""A grid connection and its tariff."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from solver.core.common_messages import required_with
from solver.core.documents import Document, reject, reject_any
from solver.core.errors import Fault
from solver.core.fields import Flag, Name, NonNegative, Profile, Share
from solver.core.messages import FieldName, Message
from solver.core.timeline import ClockTime, span_fault


class ClockHours(Document):
    start: ClockTime = Field(description="When they begin, by the plant's clock, such as 16:00")
    end: ClockTime = Field(description="When they end, by the plant's clock; 24:00 is the day's end")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := span_fault(self.start, self.end):
            reject([Fault(("end",), fault)])
        return self


class TimedDemandCharge(Document):
    """A monthly charge on the highest import in some hours only."""

    name: Name = Field(description="What its peak is listed under; unique in its site")
    price_per_kw: NonNegative = Field(
        description="In the plant's currency for each kW of the month's peak in those hours"
    )
    hours: list[ClockHours] = Field(min_length=1, max_length=24, description="The hours whose import counts")
    working_days_only: Flag = Field(
        False, description="Whether it spares the days that the plant's `calendar` does not work"
    )
    months: (
        Annotated[list[Annotated[int, Field(strict=True, ge=1, le=12)]], Field(min_length=1, max_length=12)]
        | None
    ) = Field(None, description="The months in which it applies, counted from 1 to 12. All if left out")


class Grid(Document):
    price_per_kwh: Profile = Field(
        description="The price of imported electricity, in the plant's currency a kWh: one number, 24 by "
        "local clock hour, or one an interval of the day. It may be negative"
    )
    import_limit_kw: NonNegative | None = Field(
        None, description="The most that the connection can import, in kW. No limit if left out"
    )
    export_limit_kw: NonNegative | None = Field(
        None, description="The most that the connection can export, in kW. Nothing is exported if left out"
    )
    export_price_per_kwh: Profile | None = Field(
        None,
        description="What exported electricity earns, in the plant's currency a kWh: one number, 24 by "
        "local clock hour, or one an interval of the day. It may be negative, or above the import price. "
        "Give it with `export_limit_kw`, or leave out both",
    )
    demand_charge_per_kw: NonNegative = Field(
        0.0, description="A monthly charge, in the plant's currency for each kW of the month's highest import"
    )
    contracted_demand_kw: NonNegative | None = Field(
        None,
        description="A demand, in kW, that is paid for at `demand_charge_per_kw` whatever is used. Only a "
        "peak beyond it and its tolerance costs more. If left out, the peak itself is paid for",
    )
    contract_tolerance: Share = Field(
        0.05, description="The share by which the peak may pass `contracted_demand_kw` at no charge"
    )
    surcharge_factor: Annotated[NonNegative, Field(le=100)] = Field(
        2.0,
        description="What a kW beyond the contract and its tolerance costs, as a multiple of "
        "`demand_charge_per_kw`",
    )
    timed_demand_charges: list[TimedDemandCharge] = Field(
        default_factory=list,
        max_length=6,
        description="Further demand charges that count some hours only; none if left out",
    )
    billing_day: Annotated[int, Field(strict=True, ge=1, le=28)] = Field(
        1, description="The day on which each month of the demand charges begins, counted from 1 to 28"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if self.export_limit_kw and self.export_price_per_kwh is None:
            message = Message(
                "export_price_required",
                "is required with {export_limit_kw}; 0 is allowed",
                export_limit_kw=FieldName("export_limit_kw"),
            )
            yield Fault(("export_price_per_kwh",), message)
        if self.export_price_per_kwh is not None and self.export_limit_kw is None:
            yield Fault(("export_limit_kw",), required_with("export_price_per_kwh"))
        if self.contracted_demand_kw is not None and not self.demand_charge_per_kw:
            yield Fault(("demand_charge_per_kw",), required_with("contracted_demand_kw"))
        for field in ("contract_tolerance", "surcharge_factor"):
            if self.contracted_demand_kw is None and getattr(self, field) != Grid.model_fields[field].default:
                yield Fault(("contracted_demand_kw",), required_with(field))
        names = ["grid"]
        for n, charge in enumerate(self.timed_demand_charges):
            if charge.name in names or "/" in charge.name:
                yield Fault(("timed_demand_charges", n, "name"), name_taken(charge.name))
            names.append(charge.name)


def name_taken(name: str) -> Message:
    return Message("name_taken", "'{name}' is taken; choose another name", name=name)


def billing_month(grid: Grid, day: date) -> tuple[date, date]:
    """The first day of the month that holds `day`, and of the next."""
    number = 12 * day.year + day.month - 1 - (day.day < grid.billing_day)
    first, following = (date(n // 12, n % 12 + 1, grid.billing_day) for n in (number, number + 1))
    return first, following
