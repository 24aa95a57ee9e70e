"""A table of a portfolio's members: its columns, and the other names that they go by."""

from app.files import words
from app.files.units import stem, unit_in
from solver.schemas import Contract

TEXTS = ("site", "owner", "plant", "template")
DATES = ("first_day", "last_day")
FLAGS = ("load", "pv")
CONTRACT = tuple(Contract.model_fields)
GRID = (
    "price_per_kwh",
    "export_price_per_kwh",
    "import_limit_kw",
    "export_limit_kw",
    "demand_charge_per_kw",
    "contracted_demand_kw",
)
LOAD = ("shift_limit_kw", "shift_price_per_kwh")
BATTERY = {
    "battery_kwh": "capacity_kwh",
    "battery_kw": "power_kw",
    "battery_cost_per_kwh": "cost_per_kwh",
    "battery_charge_efficiency": "charge_efficiency",
    "battery_discharge_efficiency": "discharge_efficiency",
    "battery_min_soc": "min_soc",
    "battery_max_soc": "max_soc",
    "battery_initial_soc": "initial_soc",
}
"""Each column's field of the storage."""
PLANT_COLUMNS = (*GRID, *FLAGS, *LOAD, *BATTERY, "load_deviation", "pv_deviation", "budget_hours")
"""Those that describe a plant to be stored."""
COLUMNS = (*TEXTS, *DATES, *CONTRACT, *PLANT_COLUMNS)
SHARES = tuple(name for name in COLUMNS if name.endswith(("_share", "_soc", "_efficiency", "_deviation")))
PERCENT = 0.01
_ALSO = {
    "site": "name, site name, site id, member, member name, 站点, 站点名称, 名称, 成员",
    "owner": "owner name, customer, 业主, 用户, 户名",
    "plant": "plant id, plant name, 电厂",
    "template": "template plant, copy of, 模板",
    "first_day": "from, start, start date, joins, joined, valid from, 开始日期, 加入日期",
    "last_day": "to, until, end, end date, valid to, valid until, 结束日期, 截止日期",
    "income_share": "revenue share, 收益分成",
    "penalty_share": "罚款分担",
    "price_per_kwh": "price, tariff, 电价",
    "pv": "solar, pv kw, pv kwp, 光伏",
    "battery_kwh": "battery capacity kwh, capacity kwh, storage kwh, 储能容量 kwh",
    "battery_kw": "battery power kw, storage kw, 储能功率 kw",
}
_BY_SPELLING = {words.squeeze(name): name for name in COLUMNS} | {
    words.squeeze(other): name for name, others in _ALSO.items() for other in others.split(", ")
}


def column_named(header: str) -> tuple[str, float] | None:
    """The column that a header names, and the factor to its unit, as for 'Battery (MWh)' or 'Fee share %'."""
    name, unit = _BY_SPELLING.get(words.squeeze(header)), unit_in(header)
    if not name and unit and unit.kind == "price":
        name = _BY_SPELLING.get(f"{words.squeeze(stem(header))}perkwh")
    elif not name and unit and unit.kind == "power":
        name = _BY_SPELLING.get(words.squeeze(stem(header)) + ("kwh" if unit.amount else "kw"))
        name = None if name and "_per_" in name else name
    return (name, scale_of(name, header)) if name else None


def scale_of(name: str, header: str) -> float:
    """The factor from the unit that a header states to the column's own."""
    if name in SHARES:
        return PERCENT if "%" in header else 1.0
    if not (unit := unit_in(header)):
        return 1.0
    if name.endswith("_per_kw"):
        return 1e-3 if unit.name.endswith("mw") else 1.0
    return unit.scale if unit.kind == ("price" if "_per_" in name else "power") else 1.0


def term_meant(header: str) -> str | None:
    """The contract's field of whose name a header has only some words, as 'Share' or 'Fixed price' has."""
    own = set(stem(header).split())
    is_term = own - {"price", "per", "day", "kwh"}
    return next((name for name in CONTRACT if is_term and own <= set(name.split("_"))), None)
