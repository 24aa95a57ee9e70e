"""Steers mixed cases through random outages, caps, prices and silences, and checks every answer.

python -m benchmarks.mixed_outages [COUNT] [--first SEED] [--workers N]
"""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

import solver
from benchmarks.invariants import main
from benchmarks.mixed_cases import Json, mixed_case
from benchmarks.mixed_sites import by_prices
from solver.day import Day, DispatchUnit, lay_out_day
from solver.schemas import BidResult, DayState, Redispatch
from solver.workflows import redispatch

_CALLS = 3
_NOISE_KW = 1e-2
_RATED = {
    "storage": {"charge_kw": "power_kw", "discharge_kw": "power_kw"},
    "converter": {"output_kw": "rated_kw"},
    "cchp": {"power_kw": "rated_kw"},
    "ev_fleet": {"charge_kw": "power_kw"},
    "electric_load": {"shifted_kw": "shift_limit_kw"},
}
"""By type of device: its set-points, each with the field that limits it."""


def _news(day: Day, random: np.random.Generator, first: int) -> Json:
    """Outages begin in the past, now or later. They are written with stamps, for the repeated hour."""
    count, edges, keys = len(day.timeline), day.timeline.edges, [unit.key for unit in day.units]
    news: Json = {"availability": []}
    for key in random.permutation(keys)[: random.choice([0, 1, 2, 3, len(keys)])].tolist():
        start = int(random.choice([first, int(random.integers(count))]))
        end = int(random.choice([count, int(random.integers(start, count)) + 1]))
        span = {"start": edges[start].isoformat(), "end": edges[end].isoformat()}
        news["availability"].append({"device": key, "share": float(random.choice([0, 0, 0.1, 0.6])), **span})
    site = day.sites[random.integers(len(day.sites))]
    for field, size in (("import_limit_kw", 2000), ("grid_price_per_kwh", 2), ("export_price_per_kwh", 2)):
        if random.random() < 0.2:
            values = (size * random.random(24)).round(2).tolist()
            news[field] = {site.name: values} if site.name else values
    return news


def _so_far(day: Day, result: BidResult, last: Redispatch | None, first: int, silent: int) -> Json:
    """As last ordered, but for the last `silent` intervals, of which nothing is known."""
    since, dispatch = (last.first_interval, last.dispatch) if last else (0, result.dispatch)
    heard = max(first - silent, 0)
    readings = {
        unit.key: {
            r.name: None if silent else dispatch[unit.key][quantity][first - since - 1] / r.scale
            for quantity, r in {r.quantity: r for r in unit.device._readings() if not r.history}.items()
        }
        for unit in day.units
    }
    gap = [None] * (first - heard)
    return {
        "grid_kw": [interval.grid_kw for interval in result.intervals[:heard]] + gap,
        "series": {name: values[:heard].tolist() + gap for name, values in day.series.items()},
        "readings": readings if first else {},
    }


def _beyond_share(unit: DispatchUnit, answer: Redispatch) -> Iterator[str]:
    own, fields = answer.dispatch[unit.key], dict(unit.device)
    share = unit.conditions.available[answer.first_interval :]
    for name, rating in _RATED.get(fields["type"], {}).items():
        if (np.abs(own[name]) > fields[rating] * share + _NOISE_KW).any():
            yield f"share: {name} of {unit.key}"
    for name in own.keys() & {"power_kw", "stopped_kw"}:
        if (np.array(own[name])[share == 0] > _NOISE_KW).any():
            yield f"share: {name} of {unit.key}"
    levels = np.array(own.get("level_kwh", []))
    if len(levels) and not -_NOISE_KW <= levels.min() <= levels.max() <= fields["capacity_kwh"] + _NOISE_KW:
        yield f"level: {unit.key}"


def _faults(case: Json, answer: Redispatch) -> Iterator[str]:
    """Against the day as a forecast with the same news lays it out."""
    told = answer.model_dump(include={"availability", "import_limit_kw"}, exclude_none=True)
    forecast = case["forecast"] | told | {"state": None}
    day = lay_out_day(solver.Case.model_validate(case | {"forecast": forecast}))
    for unit in day.units:
        yield from _beyond_share(unit, answer)
    for site in day.sites:
        kw = answer.sites[site.name].grid_kw if site.name else [each.grid_kw for each in answer.intervals]
        if (kw > site.import_limit_kw[answer.first_interval :] + _NOISE_KW).any():
            yield f"cap: {site.name}"
    codes = {warning.code for warning in answer.warnings}
    if answer.guarantee_holds and (answer.at_risk or codes & {"demand_unserved", "set_not_served"}):
        yield f"guarantee: it holds with {codes}"


def faults_of(seed: int) -> tuple[list[str], str]:
    random, priced = np.random.default_rng([seed, 7]), seed % 5 == 4
    case = mixed_case(seed, sites=3 if priced else None)
    strategy = "robust" if seed % 3 else "deterministic"
    kept = {name: case["options"][name] for name in case["options"].keys() & {"baseline_kw", "resting"}}
    case["options"] = kept | {"strategy": strategy, "gap": 0.1}
    faults, last, result = list[str](), None, solver.bid(case)
    day = lay_out_day(solver.Case.model_validate(case))
    times = np.sort(random.choice(len(day.timeline), _CALLS, replace=False)).tolist()
    if seed % 4 == 3:  # A bid that is made during its day.
        case["forecast"]["state"] = _so_far(day, result, None, times[0], silent=0)
        day, result = lay_out_day(solver.Case.model_validate(case)), solver.bid(case)
    for first in times:
        state = _so_far(day, result, last, first, silent=int(random.choice([0, 0, 3, 100])))
        state |= _news(day, random, first) if last is None or random.random() < 0.6 else {}
        if len(day.sites) > 1 and random.random() < 0.2:
            state["sites"] = {day.sites[0].name: {"out_of_service": True}}
        try:
            with by_prices() if priced else nullcontext():
                answer = redispatch(day.case, result, DayState.model_validate(state), previous=last)
        except solver.PeakbidError as error:
            return [*faults, f"failure: at interval {first}, {error!r}"], "failure"
        last = Redispatch.model_validate_json(answer.model_dump_json())
        faults += _faults(case, last)
    return faults, "held" if answer.guarantee_holds else "not held"


if __name__ == "__main__":
    main(faults_of, __doc__)
