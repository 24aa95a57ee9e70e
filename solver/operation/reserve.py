"""How hard the rest of a day may be, judging by how far it has strayed, and the reserve kept for that."""

from dataclasses import dataclass

import numpy as np

from solver.ccg.problem import Scenario, TwoStage, with_copy
from solver.core.arrays import Floats, Ints
from solver.day import Day, Series, series_devices
from solver.devices.protocol import ON_THE_DAY, Kind
from solver.lp.program import Program
from solver.operation.committed_model import CommittedModel

BID_AT_RISK = 0.5
"""A kWh of promised delivery that is merely at risk costs this share of its price."""
DEMAND_AT_RISK = 2.0
"""A kWh of demand that is merely at risk costs this many times the highest price."""
_UNSTATED_BAND = 0.1
"""The yardstick, as a share of the forecast, for a series with no band."""
_NARROWEST = 0.25
"""Of a series' widest band. Without it, a few kW of PV at dawn would count as a huge error."""
_MOST_BANDS = 5.0


def _width(day: Day, name: str) -> Floats:
    band = day.bands.get(name)
    return _UNSTATED_BAND * np.abs(day.series[name]) if band is None else (band.high - band.low) / 2


def bands_strayed(day: Day, series: Series, known: int) -> dict[str, float]:
    """Each series' largest error in the first `known` intervals: 1 at its band's edge."""
    strayed = {}
    for name, forecast in day.series.items():
        width, band, error = _width(day, name), day.bands.get(name), series[name] - forecast
        side = width if band is None else np.where(error > 0, band.high - forecast, forecast - band.low)
        yardstick = np.maximum(np.maximum(side, _NARROWEST * width.max()), 1e-9)
        strayed[name] = min(float((np.abs(error) / yardstick)[:known].max(initial=0)), _MOST_BANDS)
    return strayed


def hard_day(day: Day, series: Series, strayed: dict[str, float]) -> Series:
    """More demand and less PV than is now expected, each by as much as it has strayed."""
    hard = dict(series)
    for _, _, device in series_devices(day):
        name = device.series
        values = series[name] + device._acts_on()[1] * strayed[name] * _width(day, name)
        hard[name] = values if device._signed else np.maximum(values, 0)
    return hard


@dataclass(frozen=True, eq=False)
class Reserve:
    """The columns of the hard day's copy of the plant."""

    inputs: Ints
    firm: Ints
    exposed: Ints


def with_reserve(master: Program, committed: CommittedModel) -> tuple[Program, Reserve]:
    """Add a copy of the plant that shares the plan, and pays for falling short of demand or delivery."""
    model, whole, day = committed.model, committed.model.program, committed.model.day
    own = model.columns_with_role(*ON_THE_DAY, "firm", "missed")
    second = whole.only_rows(
        model.rows(Kind.BALANCE, Kind.LIMIT, Kind.ENVELOPE, Kind.FIRM_DELIVERY, Kind.FIRM_REQUIREMENT)
    )
    # Its inputs are columns too, so that each step can set them without losing the basis.
    problem = TwoStage(whole, second, ~own & ~model.columns_with_role("input"), uncertain=np.zeros_like(own))
    master, where, _ = with_copy(master, problem, Scenario(np.zeros(0)))
    exposed, hours = where[committed.exposed].indices, day.timeline.step_hours
    master = master.with_objective(
        where[model.columns_with_role("slack")].indices, -DEMAND_AT_RISK * hours * day.highest_price
    )
    master = master.with_objective(exposed, -BID_AT_RISK * hours * committed.groups.price_per_kwh)
    return master, Reserve(
        where[model.columns_with_role("input")].indices,
        where[model.columns_with_role("firm")].indices,
        exposed,
    )
