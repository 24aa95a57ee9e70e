"""Which stored plant an entry means, and the plant that a table's row describes."""

from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.plant import PlantRevisionRow, PlantRow
from app.files.member_columns import BATTERY, GRID, LOAD, PLANT_COLUMNS
from app.services.plants import AT_LATEST_REVISION
from app.services.scope import Scope
from solver.core import InputError, Location, Message

_AT_ONCE = 5000
_SERIES = {"load_deviation": "electric_load", "pv_deviation": "pv"}
_USUAL_DEVICES = {
    "load": {"type": "electric_load", "name": "load", "series": "load_kw"},
    "pv": {"type": "pv", "name": "pv", "series": "pv_kw"},
    "battery": {"type": "storage", "name": "battery", "carrier": "electricity"},
}


class KnownPlants:
    """Those of a tenant's plants that have one of some ids or names, each with its present document."""

    def __init__(self, scope: Scope, session: Session, keys: Collection[str]) -> None:
        self.rows: dict[str, PlantRow] = {}
        self.documents: dict[str, Json] = {}
        query = select(PlantRow, PlantRevisionRow.plant).join(PlantRevisionRow, AT_LATEST_REVISION)
        query, wanted = (
            query.where(PlantRow.tenant_id == scope.tenant_id),
            sorted(key for key in keys if "\0" not in key),
        )
        for some in (wanted[first : first + _AT_ONCE] for first in range(0, len(wanted), _AT_ONCE)):
            found = query.where(PlantRow.id.in_(some) | PlantRow.name.in_(some))
            for row, document in session.execute(found.execution_options(populate_existing=True)):
                self.rows[row.id], self.documents[row.id] = row, document
        self._by_name = defaultdict[str, list[PlantRow]](list)
        for row in self.rows.values():
            self._by_name[row.name].append(row)

    def in_use(self, name: str) -> list[PlantRow]:
        return [row for row in self._by_name.get(name, ()) if not row.archived_at]

    def find(self, key: str, field: str) -> PlantRow:
        """By id, or else by name. Raises InputError at `field`."""
        found = [self.rows[key]] if key in self.rows else self.in_use(key) or self._by_name.get(key, [])
        if not found:
            message = Message("no_such_plant", "no plant has the id or name '{name}'", name=key)
            raise InputError.at((field,), message)
        if found[1:]:
            message = Message(
                "plant_name_twice",
                "{count} plants have the name '{name}'; give the id of one",
                count=len(found),
                name=key,
            )
            raise InputError.at((field,), message)
        return found[0]


def described_plant(
    values: Json, name: str, portfolio: Json, template: Json | None
) -> tuple[Json, dict[Location, str]]:
    """A load with any PV and battery, or a copy of the template with the row's values in place of its own.

    Also gives the column behind each place in the document, for faults.
    """
    given = {key: value for key in PLANT_COLUMNS if (value := values.get(key)) is not None}
    own = {"timezone": portfolio["timezone"], "currency": portfolio["currency"], "devices": []}
    plant: Json = deepcopy(template or own) | {"name": name}
    plant["grid"] = (plant.get("grid") or {}) | {key: given[key] for key in GRID if key in given}
    battery = {field: given[key] for key, field in BATTERY.items() if key in given}
    load = {key: given[key] for key in LOAD if key in given}
    wanted = {
        "load": given.get("load", True if load or "load_deviation" in given or not template else None),
        "pv": given.get("pv", True if "pv_deviation" in given else None),
        "battery": battery.get("capacity_kwh") != 0 if battery else None,
    }
    for kind, is_wanted in wanted.items():
        found = _devices(plant, _USUAL_DEVICES[kind]["type"])
        if is_wanted and not found:
            plant["devices"].append(dict(_USUAL_DEVICES[kind]))
        elif is_wanted is False:
            plant["devices"] = [device for device in plant["devices"] if device not in found]
    used = {device.get("series") for device in plant["devices"]}
    plant["uncertainty"] = {k: band for k, band in plant.get("uncertainty", {}).items() if k in used}
    columns: dict[Location, str] = {("grid", key): key for key in GRID}
    for kind, own_values, fields in (
        ("storage", battery, BATTERY),
        ("electric_load", load, {k: k for k in LOAD}),
    ):
        for device in (found := _devices(plant, kind)) if own_values else ():
            if found[1:]:
                message = Message("several_alike", "fits several devices of the template; leave it blank")
                raise InputError.at((next(key for key in fields if key in given),), message)
            device |= own_values
            columns |= {("devices", plant["devices"].index(device), f): key for key, f in fields.items()}
    for key, kind in _SERIES.items():
        for series in (device["series"] for device in _devices(plant, kind)) if key in given else ():
            budget = plant["uncertainty"].get(series, {}).get("budget_hours")
            plant["uncertainty"][series] = {"deviation": given[key], "budget_hours": budget}
            columns["uncertainty", series, "deviation"] = key
    for series, band in plant["uncertainty"].items() if "budget_hours" in given else ():
        band["budget_hours"], columns["uncertainty", series, "budget_hours"] = (
            given["budget_hours"],
            "budget_hours",
        )
    return plant, columns


def _devices(plant: Json, kind: str) -> list[Json]:
    return [
        d for d in plant["devices"] if d["type"] == kind and d.get("carrier", "electricity") == "electricity"
    ]
