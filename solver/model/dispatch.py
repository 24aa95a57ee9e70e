"""Between a model's columns and the quantities that users see."""

from collections import defaultdict
from collections.abc import Mapping
from typing import get_args

import numpy as np

from solver.core.arrays import Floats
from solver.core.fields import CARRIERS
from solver.day import Series
from solver.devices.protocol import ON_THE_DAY, DevicePast, DeviceRole, Kind, Role, VariableKey
from solver.model.peaks import priced_charges
from solver.model.plant_model import Model, PlantQuantities
from solver.schemas.results import Dispatch

_SHOWN: tuple[Role, ...] = (*get_args(DeviceRole), "input", "initial")


def quantities_at(model: Model, x: Floats) -> PlantQuantities:
    """A solution by device, with each site's grid connection and unserved power as two more."""

    def solved(owner: str, *roles: Role) -> dict[str, Floats]:
        values = {}
        for name, spec in model.variables_of(owner, *roles).items():
            entries, values[name] = x[model.columns((owner, name))], np.zeros(len(model.day.timeline))
            values[name][spec.intervals] = np.round(entries) if spec.integer else entries
        return values

    named: PlantQuantities = {}
    for site, import_kw in zip(model.day.sites, model.site_kw(x), strict=True):
        named |= {u.key: u.device._dispatch(solved(u.key, *_SHOWN), u.conditions) for u in site.units}
        named[site.key("grid")] = {
            "import_kw": import_kw,
            **solved(site.key("grid"), "mode", "envelope"),
        }
        slack = solved(site.key("unserved"), "slack")
        named[site.key("unserved")] = {
            f"{c}_kw": slack[c] - slack[f"surplus {c}"] for c in CARRIERS if c in slack
        }
    return named


def quantities_of(dispatch: Dispatch) -> PlantQuantities:
    return {
        key: {name: np.array(v, dtype=float) for name, v in named.items()} for key, named in dispatch.items()
    }


def columns_of_dispatch(model: Model, quantities: PlantQuantities) -> Floats:
    """The plan in a dispatch, and all that a later interval may recall of it. Other columns may be zero."""
    known = model.columns_with_role("initial") | (model.past.columns if model.past else False)
    x = np.where(known, model.program.low, 0.0)
    linking = (group for group in model.groups if group.kind in (Kind.TRANSITION, Kind.TERMINAL))
    recalled = {key for group in linking for key in model.variables_in(group)}
    for site in model.day.sites:
        for name, spec in model.variables_of(site.key("grid"), "mode", "envelope").items():
            x[model.columns((site.key("grid"), name))] = quantities[site.key("grid")][name][spec.intervals]
    for unit in model.day.units:
        values = unit.device._variables(quantities[unit.key])
        for name, spec in model.variables_of(unit.key, *get_args(DeviceRole)).items():
            if name in values:
                x[model.columns((unit.key, name))] = values[name][spec.intervals]
            elif spec.role == "detail" or spec.is_last_resort:
                continue
            elif spec.role not in ON_THE_DAY or (unit.key, name) in recalled:
                raise ValueError(f"`_variables` of '{unit.key}' must give '{name}' back from its dispatch")
    return x


def with_past(
    model: Model,
    x: Floats,
    quantities: PlantQuantities,
    first: int,
    series: Series,
    now: Mapping[VariableKey, float] | None = None,
) -> Floats:
    """The columns, with each envelope before interval `first` closed on these quantities."""
    x, measured = x.copy(), defaultdict[str, dict[str, float]](dict)
    for (owner, name), value in (now or {}).items():
        measured[owner][name] = value

    def put(key: VariableKey, values: Floats) -> None:
        spec = model.variables[key]
        over = (spec.intervals < first) | (spec.role == "initial")
        x[model.columns(key)[over]] = values[spec.intervals[over]]

    for site in model.day.sites:
        for key, charge, free_kw in priced_charges(site):
            put(key, np.maximum(charge.peaks_kw(quantities[key[0]]["import_kw"]), free_kw))
        for unit in site.units:
            past = DevicePast(first, quantities[unit.key], measured[unit.key], series)
            for name, values in unit.device._past(past, unit.conditions).items():
                if (unit.key, name) in model.variables:
                    put((unit.key, name), values)
    return x
