"""What the pages call fields and choices. One that is not listed gets a name made from its key."""

from typing import Any

from app.web.forms.form import Entry
from app.web.forms.spec import KEY, VALUE, Spec
from app.web.hints import FOLDS, HINTS
from app.web.words import N_, Words

# fmt: off
FIELDS = {
    "name": N_("Name"), "timezone": N_("Time zone"), "currency": N_("Currency"),
    "grid": N_("Grid connection"), "gas": N_("Gas supply"), "devices": N_("Devices"), "sites": N_("Sites"),
    "uncertainty": N_("Uncertainty"), "unserved_price_per_kwh": N_("Unserved energy"),
    "price_per_kwh": N_("Price"), "price_per_kw": N_("Or price"), "price_per_m3": N_("Price"),
    "import_limit_kw": N_("Import limit"), "export_limit_kw": N_("Export limit"),
    "export_price_per_kwh": N_("Export price"), "kwh_per_m3": N_("Heating value"),
    "series": N_("Series"), KEY: N_("Series"), "sale_price_per_kwh": N_("Sale price"),
    "shift_limit_kw": N_("Shiftable load"), "shift_price_per_kwh": N_("Cost of shifting"),
    "inlet_c": N_("Inlet temperature"), "min_c": N_("Lowest temperature"),
    "base_c": N_("Usual temperature"), "max_c": N_("Highest temperature"), "rooms": N_("Rooms"),
    "resistance_c_per_kw": N_("Thermal resistance"), "carrier": N_("Carrier"),
    "flexibility": N_("Flexibility"), "rated_kw": N_("Rated output"), "min_output_kw": N_("Least output"),
    "start_cost": N_("Cost of a start"), "initially_running": N_("Running as the day begins"),
    "electric_efficiency": N_("Electric efficiency"), "waste_heat_efficiency": N_("Waste heat recovered"),
    "heating_efficiency": N_("Heating efficiency"), "cooling_efficiency": N_("Cooling efficiency"),
    "heating_rated_kw": N_("Rated heating"), "cooling_rated_kw": N_("Rated cooling"),
    "input": N_("Input"), "output": N_("Output"), "efficiency": N_("Efficiency"),
    "capacity_kwh": N_("Capacity"), "power_kw": N_("Power"), "charge_efficiency": N_("Charge efficiency"),
    "discharge_efficiency": N_("Discharge efficiency"), "loss_per_hour": N_("Loss an hour"),
    "min_soc": N_("Lowest level"), "max_soc": N_("Highest level"), "initial_soc": N_("Level at the start"),
    "final_soc": N_("Level at the end"), "cost_per_kwh": N_("Cost of wear"),
    "deviation": N_("Deviation"), "deviation_abs": N_("Or in its own unit"), "low": N_("Or lower ends"),
    "high": N_("And upper ends"), "budget_hours": N_("Budget"),
    "day": N_("Day"), "windows": N_("Windows"), "service": N_("Service"), "start": N_("From"),
    "end": N_("To"),
    "min_bid_kw": N_("Smallest bid"), "max_bid_kw": N_("Largest bid"), "rule": N_("Settlement rule"),
    "own_rule": N_("Your own settlement rule"), "min_duration_minutes": N_("Shortest run of bids"),
    "bid_step_kw": N_("Bid step"), "block_minutes": N_("Block length"), "closes_at": N_("Bidding closes"),
    "bands": N_("Bands of pay"), "from_ratio": N_("From ratio"), "slope": N_("Slope"),
    "intercept": N_("Intercept"), "threshold": N_("Penalty threshold"), "judged_by": N_("Judged over"),
    "announcement_id": N_("Announcement"), "interval_minutes": N_("Interval"),
    "grid_price_per_kwh": N_("The day's grid price"), "availability": N_("Outages"), "device": N_("Device"),
    "share": N_("Rating that remains"), "options": N_("Options"), "strategy": N_("Strategy"),
    "foresight": N_("Assume that the whole day is known"), "min_delivery": N_("Least delivery"),
    "delivery_margin_kw": N_("Margin above the threshold"), "gap": N_("Gap"),
    "time_limit_s": N_("Time limit"),
    "baseline_kw": N_("Baseline"), "coverage": N_("Learn bands to cover"), "scenarios": N_("Scenarios"),
    "cvar_weight": N_("Weight on the worst days"), "cvar_share": N_("Days that count as worst"),
    "awarded_kw": N_("Awarded"), "first_day": N_("First day"), "last_day": N_("Last day"),
    "strategies": N_("Strategies"), "operations": N_("How each day is run"),
    "every_days": N_("Every nth day"),
    "file": N_("File"), "column": N_("Column"), "site": N_("Site or meter"), "sheet": N_("Sheet"),
    "unit": N_("Unit"), "map": N_("Columns by series"), "date_order": N_("Order of dates"),
    "decimal": N_("Decimal mark"), "stamps": N_("A time marks"), "cumulative": N_("Running totals"),
    "multiplier": N_("Meter multiplier"), "file_timezone": N_("The file's time zone"),
    "plant": N_("Plant"), "announcement": N_("Announcement"), "forecast": N_("Forecast"),
    "grid_kw": N_("Grid meter"), "grid_kwh": N_("Grid meter"), "status": N_("Status"),
    "plant_id": N_("Plant"), "month": N_("Month"), "revision": N_("Revision"), "format": N_("Format"),
    "counter_moves": N_("Moves against the service"),
    "tests_extreme_load": N_("Test the highest or lowest load"),
    "measured": N_("Measured"), "cursor": N_("Page"), "minutes": N_("Interval"),
    "encoding": N_("Encoding"), "delimiter": N_("Delimiter"),
    "calendar": N_("Calendar"), "region": N_("Region"), "weekend": N_("Weekend"),
    "holidays": N_("Holidays"), "make_up_days": N_("Make-up working days"),
    "baseline_rule": N_("Baseline rule"), "own_baseline_rule": N_("Your own baseline rule"),
    "look_back_days": N_("Look back"), "notice_days": N_("Pass over the last"),
    "working": N_("On a working day"), "non_working": N_("On any other day"),
    "of_days": N_("Like days looked at"), "keep_days": N_("Of them, averaged"), "keep": N_("Which of them"),
    "min_days": N_("Fewest that will do"), "rank_by": N_("Ranked by import over"),
    "adjustment": N_("Same-day adjustment"), "kind": N_("Kind"), "hours": N_("Hours compared"),
    "gap_hours": N_("Gap before the event"), "cap": N_("Cap on the ratio"),
    "penalty_risk": N_("Risk of a penalty"), "other_risks": N_("Risks to compare"),
    "scenario_baselines_kw": N_("Each scenario's baseline"), "source": N_("Forecast's source"),
    VALUE: N_("Value"),
    "resting": N_("Hours at rest"), "error_fade_hours": N_("How long errors last"),
    "issued_at": N_("Forecast issued at"), "forecaster": N_("Forecaster"), "history": N_("History"),
    "observed_weather": N_("Let observed weather stand in for its forecast"), "weather": N_("Weather"),
    "outdoor_c": N_("Outdoor temperature"), "ghi_w_m2": N_("Sunlight (GHI)"), "span": N_("Days drawn"),
    "demand_charge_per_kw": N_("Demand charge"), "contracted_demand_kw": N_("Contracted demand"),
    "contract_tolerance": N_("Tolerance"), "surcharge_factor": N_("Surcharge factor"),
    "timed_demand_charges": N_("Timed demand charges"), "billing_day": N_("Billing month starts on day"),
    "working_days_only": N_("Working days only"), "months": N_("Months"),
    "peak_so_far_kw": N_("The month's peak so far"), "expected_peak_kw": N_("Peak expected anyway"),
    "max_cycles_per_day": N_("Most cycles a day"), "ramp_kw_per_hour": N_("Ramp"),
    "initial_output_kw": N_("Output at the start"), "min_up_hours": N_("Shortest run"),
    "min_down_hours": N_("Shortest rest"), "initial_state_hours": N_("Already on or off for"),
    "max_minutes": N_("Most stopped in a day"), "max_starts": N_("Most stops a day"),
    "min_stop_minutes": N_("Shortest stop"), "max_stop_minutes": N_("Longest stop"),
    "make_up_share": N_("Share made up"), "make_up_kw": N_("Power for making up"),
    "make_up_within_hours": N_("Made up within"),
    "sessions": N_("Charging sessions"), "arrival": N_("Arrival"), "departure": N_("Departure"),
    "energy_kwh": N_("Energy each"), "count": N_("Vehicles"), "owed_kwh": N_("Left from yesterday"),
    "min_run_minutes": N_("Shortest run between stops"), "stop_cost": N_("Cost of a stop"),
    "controllable": N_("Charging can be steered"),
    "no_vehicles": N_("No vehicles on this day"),
    "capacity_kwh_per_c": N_("Thermal mass"), "initial_c": N_("Indoors at the start"),
    "gain_kw": N_("Heat gains"), "discomfort_per_c_hour": N_("Discomfort"),
    "owner": N_("Owner"), "contract": N_("Contract"), "income_share": N_("Share of income"),
    "penalty_share": N_("Share of penalties"), "floor_price_per_kwh": N_("Floor price"),
    "fixed_price_per_kwh": N_("Fixed price"), "fee_share": N_("Fee as a share"),
    "fee_per_bid": N_("Fee a bid"), "budget_sites": N_("Sites that err at once"),
    "site_baselines_kw": N_("Each site's baseline"), "page": N_("Page"), "search": N_("Search"),
    "provisional": N_("Settle provisionally where a meter is missing"), "members": N_("Members"),
    "prices_per_kwh": N_("Prices"), "event_start": N_("The event starts"), "event_end": N_("The event ends"),
    "event_days": N_("Other days that had an event"),
    "programme": N_("Programme"), "follows": N_("Announcements that it follows"),
    "programmes": N_("Programmes"), "announcement_ids": N_("Single announcements"),
    "lead_minutes": N_("Bid before the deadline"), "remind_minutes": N_("Remind before the deadline"),
    "submit": N_("Mark its bids as submitted, too"), "stale_after_minutes": N_("A reading is stale after"),
    "url": N_("The receiver's address"), "label": N_("Name"), "types": N_("Alerts"),
    "plant_ids": N_("Plants"), "note": N_("Remark"),
}
_IN_A_MODEL = {
    "OutageRequest.site": N_("Site"),
    "BaselineRequest.rule": N_("Baseline rule"), "BaselineRequest.own_rule": N_("Your own baseline rule"),
    "MembersFile.map": N_("Columns by field"),
    "TimedDemandCharge.price_per_kw": N_("Price"), "TimedDemandCharge.hours": N_("Hours that count"),
    "InterruptibleLoad.share": N_("Share that stops"),
    "InterruptibleLoad.price_per_kwh": N_("Cost of stopping"),
    "ChargingSession.power_kw": N_("Power each"), "BidRequest.devices": N_("Devices on this day"),
    "SessionsFile.file": N_("File of sessions"), "SessionsFile.map": N_("Columns by field"),
}
"""Where a key means something else than in `FIELDS`."""
CHOICES: dict[Any, str] = {
    True: N_("Yes"), False: N_("No"),
    "electric_load": N_("Electric load"), "hot_water_load": N_("Hot water load"),
    "space_cooling_load": N_("Air-conditioned rooms"), "thermal_load": N_("Heat or cooling load"),
    "interruptible_load": N_("Interruptible load"), "ev_fleet": N_("Electric vehicles"),
    "building": N_("Building with thermal mass"),
    "pv": N_("Solar PV"), "cchp": N_("Gas turbine (CCHP)"), "converter": N_("Converter"),
    "storage": N_("Storage"), "electricity": N_("Electricity"), "heat": N_("Heat"), "cooling": N_("Cooling"),
    "gas": N_("Gas"), "peak_shaving": N_("Peak shaving"), "valley_filling": N_("Valley filling"),
    "robust": N_("Robust"), "deterministic": N_("Deterministic"), "expected": N_("Best on average"),
    "paper": N_("As in the paper"), "pge_cbp_2020": N_("PG&E capacity bidding, 2020"),
    "sichuan": N_("Sichuan"), "threshold_no_penalty": N_("Threshold, no penalty"),
    "interval": N_("Each interval"), "hour": N_("Each hour"), "event": N_("Each window"),
    "dmy": N_("Day, month, year"), "mdy": N_("Month, day, year"), "ymd": N_("Year, month, day"),
    "point": N_("Point"), "comma": N_("Comma"), "semicolon": N_("Semicolon"), "tab": N_("Tab"),
    "pipe": N_("Vertical bar"), "space": N_("Space"), "start": N_("Its interval's start"),
    "end": N_("Its interval's end"),
    "redispatched": N_("Re-dispatched"), "plan_followed": N_("Plan followed"),
    "bid_ignored": N_("Bid ignored"),
    "perfect_foresight": N_("Hindsight"),
    "queued": N_("Queued"), "running": N_("Solving"), "succeeded": N_("Ready"), "failed": N_("Failed"),
    "cancelled": N_("Cancelled"), "submitted": N_("Submitted"), "no_bid": N_("No bid yet"),
    "forbidden": N_("Forbidden"), "allowed": N_("Allowed"),
    "own": N_("Your own settlement rule"), "superseded": N_("Replaced"), "archived": N_("Archived"),
    "monday": N_("Monday"), "tuesday": N_("Tuesday"), "wednesday": N_("Wednesday"),
    "thursday": N_("Thursday"), "friday": N_("Friday"), "saturday": N_("Saturday"), "sunday": N_("Sunday"),
    "elexon_bl01": N_("Elexon BL01"), "caiso_10_in_10": N_("CAISO 10 in 10"),
    "pge_10_in_10": N_("PG&E 10 in 10"), "jiangsu_2015": N_("Jiangsu, 2015"),
    "pjm_high_4_of_5": N_("PJM high 4 of 5"), "own_baseline": N_("Your own baseline rule"),
    "latest": N_("The latest"), "highest": N_("The highest"), "middle": N_("The middle ones"),
    "day": N_("The whole day"), "additive": N_("Add the difference"), "ratio": N_("Multiply by the ratio"),
    "learned": N_("peakbid's own forecast"), "history": N_("The history's forecasts"),
    "day_before": N_("The latest day known"),
    "all_that_fit": N_("All that fit the plant"), "those_named": N_("Only those named here"),
}
LEDGER = {
    "sales": N_("Sales to customers"), "market": N_("Market income"),
    "other_events": N_("Other events of the day"), "gas": N_("Gas"),
    "electricity": N_("Electricity"), "demand_charge": N_("Demand charge"),
    "deferred_charging": N_("Charging moved across midnight"),
    "load_compensation": N_("Shifted or stopped load"), "discomfort": N_("Discomfort"),
    "storage": N_("Storage wear"),
    "start_up": N_("Starts"), "unserved": N_("Unserved energy"), "total": N_("Net revenue"),
}
_SKIP_REASONS = {
    "notice_period": N_("In the notice period"), "holiday": N_("A holiday"),
    "other_day_type": N_("A day of the other kind"), "event": N_("It had an event"),
    "no_data": N_("No meter readings"), "incomplete": N_("Some readings are missing"),
    "clock_change": N_("The clocks changed"), "not_kept": N_("A like day that the rule does not keep"),
}
_ADD = {
    "devices": N_("Add a device"), "sites": N_("Add a site"), "windows": N_("Add a window"),
    "uncertainty": N_("Add a band"), "bands": N_("Add a band"), "availability": N_("Add an outage"),
    "scenarios": N_("Add a scenario"), "scenario_baselines_kw": N_("Add a baseline"),
    "timed_demand_charges": N_("Add a timed charge"), "hours": N_("Add hours"),
}
_UNSET = {
    "baseline_rule": N_("None: from the forecast"), "kind": N_("None"),
    "initially_running": N_("As the plant has it"),
    "OutageRequest.device": N_("No single device"), "OutageRequest.site": N_("No single site"),
}
_UNITS = {
    "_kw_per_hour": "kW/h", "_kwh_per_c": "kWh/°C", "_per_c_hour": N_("per °C and hour"),
    "kwh_per_m3": "kWh/m³", "_c_per_kw": "°C/kW", "_per_kwh": N_("per kWh"), "_per_kw": N_("per kW"),
    "_per_m3": N_("per m³"), "_kwh": "kWh", "_kw": "kW", "_c": "°C", "_hours": N_("hours"),
    "_minutes": N_("minutes"), "_s": N_("seconds"), "_w_m2": "W/m²", "back_days": N_("days"),
    "notice_days": N_("days"),
}
# fmt: on


def label(_: Words, spec: Spec) -> str:
    if spec.label is not None:
        return spec.label
    own = _IN_A_MODEL.get(f"{spec.owner}.{spec.key}")
    return _(own) if own else field_label(_, spec.key)


def field_label(_: Words, key: str) -> str:
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    return _(FIELDS[key]) if key in FIELDS else _plain(key.removesuffix(suffix))


def unit(_: Words, spec: Spec) -> str:
    if spec.is_share:
        return "0–0.5" if spec.key in ("penalty_risk", "other_risks") else "0–1"
    named = (name for suffix, name in _UNITS.items() if spec.key.endswith(suffix) and spec.label is None)
    return _(next(named, ""))


def hint(_: Words, spec: Spec) -> str:
    if spec.label is not None or spec.key not in FIELDS:
        return _(spec.description)
    if (spec.key, spec.kind) == ("issued_at", "text"):
        return _("Such as 10:00. All that was measured after that time on the day before is hidden")
    return _(HINTS.get(f"{spec.owner}.{spec.key}") or HINTS.get(spec.key, ""))


def fold(_: Words, entries: list[Entry]) -> tuple[str, list[Entry]]:
    """Of one model's fields, those that few plants need, under their heading."""
    title, keys = FOLDS.get(entries[0].spec.owner if entries else "", ("", ()))
    return _(title), [entry for key in keys for entry in entries if entry.spec.key == key]


def unset(_: Words, spec: Spec) -> str:
    """What it means to choose nothing."""
    own = _UNSET.get(f"{spec.owner}.{spec.key}") or _UNSET.get(spec.key)
    return _(own or (N_("Choose…") if spec.required else N_("Automatic")))


def choice(_: Words, value: Any) -> str:
    return _(CHOICES[value]) if isinstance(value, str | bool) and value in CHOICES else _plain(str(value))


def skip_reason(_: Words, reason: str) -> str:
    return _(_SKIP_REASONS[reason])


def add(_: Words, spec: Spec) -> str:
    return _("Add a session") if spec.of_sessions else _(_ADD.get(spec.key, N_("Add a row")))


def strategy(_: Words, name: str, foresight: bool = False) -> str:
    return _("Robust, with foresight") if foresight and name == "robust" else choice(_, name)


def source(_: Words, name: str | None) -> str:
    return _("Given, unnamed") if name is None else name


def contender(_: Words, name: str, operation: str | None) -> str:
    if name == "no_bid":
        return _("Not bidding")
    return f"{choice(_, name)} · {choice(_, operation)}" if operation else choice(_, name)


def row(_: Words, entry: Entry) -> str:
    """A row's own name, or else its number."""
    assert entry.parent is not None
    return entry.text_of("name") or entry.text_of(KEY) or f"#{entry.parent.parts.index(entry) + 1}"


def path(_: Words, entry: Entry) -> str:
    """Such as "Devices › battery › Capacity"."""
    if entry.parent is None:
        return ""
    own = row(_, entry) if entry.is_row else label(_, entry.spec)
    return " › ".join(filter(None, [path(_, entry.parent), own]))


def _plain(key: str) -> str:
    return key.replace("_", " ").capitalize()
