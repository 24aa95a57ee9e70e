"""The physics of a whole plant, written once in CVXPY and compiled once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.fields import CARRIERS
from solver.day import Day, Series, SiteDay, series_devices
from solver.devices.builder import Bus, DeviceBuilder, ModelBuilder, Role, VariableSpec
from solver.lp.extraction import with_model
from solver.lp.program import Program, empty_program

VariableKey = tuple[str, str]
PlantQuantities = dict[str, dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class Model:
    """A program whose columns are the slots' variables, end to end, each with one entry an interval.

    Its value is the day's revenue. Inputs are free, and slack and debt cost nothing, until a
    strategy fixes or prices them.
    """

    day: Day
    slots: dict[VariableKey, VariableSpec]
    program: Program

    @cached_property
    def _numbers(self) -> dict[VariableKey, int]:
        return {key: n for n, key in enumerate(self.slots)}

    def __getitem__(self, key: VariableKey) -> cp.Variable:
        return self.slots[key].variable

    def columns(self, key: VariableKey) -> Ints:
        count = len(self.day.timeline)
        return self._numbers[key] * count + np.arange(count)

    def having(self, *roles: Role) -> Flags:
        return np.repeat([slot.role in roles for slot in self.slots.values()], len(self.day.timeline))

    @property
    def sites(self) -> Ints:
        """Each column's site."""
        return np.repeat([slot.site for slot in self.slots.values()], len(self.day.timeline))

    def grid(self, site: SiteDay) -> cp.Expression:
        key = site.key("grid")
        return self[key, "import"] - self[key, "export"] if site.export_limit_kw else self[key, "import"]

    def grid_weights(self, site: SiteDay | None = None) -> Floats:
        """The net import of a site, or of the plant, as weights on the columns."""
        weights = np.zeros(self.program.width)
        for each in [site] if site else self.day.sites:
            weights[self.columns((each.key("grid"), "import"))] = 1
            if each.export_limit_kw:
                weights[self.columns((each.key("grid"), "export"))] = -1
        return weights

    def by_interval(self, values: Floats) -> Floats:
        """Sums of one value a column."""
        return np.asarray(values[: self.program.width].reshape(len(self.slots), -1).sum(axis=0))

    def grid_kw(self, x: Floats, site: SiteDay | None = None) -> Floats:
        return self.by_interval(self.grid_weights(site) * x[: self.program.width])

    @cached_property
    def input_keys(self) -> list[VariableKey]:
        return [key for key, slot in self.slots.items() if slot.role == "input"]

    def inputs(self, series: Series) -> Floats:
        """The values of the input columns, in their order, for a day with these series."""
        figures = {
            (unit.key, name): values
            for _, unit, device in series_devices(self.day)
            for name, values in device._inputs(series[device.series], unit.conditions).items()
        }
        return np.concatenate([np.zeros(0), *(figures[key] for key in self.input_keys)])

    def at(self, series: Series) -> Program:
        """The program for a known day, with every demand, end condition and delivery met."""
        return self.program.fixed(self.having("input"), self.inputs(series)).fixed(
            self.having("slack", "debt", "missed"), 0
        )

    def priced(self, program: Program, role: Role, price_per_kwh: float) -> Program:
        """Let slack or debt be used, at a price."""
        columns = np.flatnonzero(self.having(role))
        freed = program.bounded(columns, 0, self.program.high[columns])
        return freed.valued(columns, -price_per_kwh * self.day.timeline.step_hours)

    def quantities(self, x: Floats) -> PlantQuantities:
        """A solution by device, with each site's grid connection and unserved power as two more."""
        solved: PlantQuantities = defaultdict(dict)
        for (owner, name), slot in self.slots.items():
            values = x[self.columns((owner, name))]
            solved[owner][name] = np.round(values) if slot.binary else values
        named: PlantQuantities = {}
        for site in self.day.sites:
            named |= {
                unit.key: unit.device._dispatch(solved[unit.key], unit.conditions) for unit in site.units
            }
            named[site.key("grid")] = {"import_kw": self.grid_kw(x, site)}
            slack = solved[site.key("unserved")]
            named[site.key("unserved")] = {
                f"{c}_kw": slack[c] - slack[f"surplus {c}"] for c in CARRIERS if c in slack
            }
        return named

    def planned(self, quantities: PlantQuantities) -> Floats:
        """The day-ahead columns of a dispatch; zero in the others."""
        x = np.zeros(self.program.width)
        for unit in self.day.units:
            for name, values in unit.device._planned(quantities[unit.key]).items():
                x[self.columns((unit.key, name))] = values
        return x

    def extended(self, sheet: ModelBuilder) -> "Model":
        """This model with further variables, constraints and revenue, such as a market's."""
        slots, count = self.slots | sheet.slots, len(self.day.timeline)
        first_in_hour = np.diff(self.day.timeline.hour_index, prepend=-1) > 0

        def joined(each: Iterator[Floats | Flags | float | bool]) -> Floats:
            return np.concatenate([np.zeros(0), *(np.broadcast_to(values, count) for values in each)])

        new = sheet.slots.values()
        switches = [key for key, slot in slots.items() if slot.binary and slot.role in ("mode", "offer")]
        ranks = {key: n for n, key in enumerate(switches, start=1)}
        program = self.program.with_columns(
            len(new) * count,
            low=joined(slot.low for slot in new),
            high=joined(slot.high for slot in new),
            integer=joined(slot.binary and (first_in_hour if slot.role == "mode" else True) for slot in new),
            piece=np.tile(np.arange(count), len(new)),
            switch=joined(ranks.get(key, 0) for key in sheet.slots),
        )
        revenue = cp.sum(cp.hstack(sheet.revenue)) if sheet.revenue else cp.Constant(0.0)
        program = with_model(program, [slot.variable for slot in slots.values()], sheet.constraints, revenue)
        starts = {slot.variable.id: n * count for n, slot in enumerate(slots.values())}
        pairs = [np.add.outer(np.arange(count), [starts[a.id], starts[b.id]]) for a, b in sheet.exclusive]
        return Model(self.day, slots, replace(program, exclusive=np.vstack([program.exclusive, *pairs])))


def plant_model(day: Day) -> Model:
    sheet = ModelBuilder(day.timeline)
    for number, site in enumerate(day.sites):
        sheet.site = number
        _write_site(sheet, site)
    return Model(day, {}, empty_program()).extended(sheet)


def _write_site(sheet: ModelBuilder, site: SiteDay) -> None:
    bus: Bus = defaultdict(list)
    for unit in site.units:
        unit.device._build(DeviceBuilder(sheet, bus, unit.conditions))
    bought = sheet.variable((site.key("grid"), "import"), "flow", site.import_limit_kw)
    sheet.earn(-site.import_price, bought)
    bus["electricity"].append(bought)
    if site.export_limit_kw:
        sold = sheet.variable((site.key("grid"), "export"), "flow", site.export_limit_kw)
        sheet.earn(site.export_price, sold)
        bus["electricity"].append(-sold)
    for flow in bus["gas"]:
        sheet.earn(site.gas_price_per_kwh, flow)
    for carrier in CARRIERS:
        if bus[carrier]:
            unserved = sheet.variable((site.key("unserved"), carrier), "slack")
            surplus = sheet.variable((site.key("unserved"), f"surplus {carrier}"), "slack")
            sheet.constraints.append(cp.sum(cp.vstack([*bus[carrier], unserved, -surplus]), axis=0) == 0)
