"""Readings that did not come with the measurements: a provisional settlement's, and the history's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import gcd

from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.operation import SettlementRow
from app.files.options import some_of
from app.services.bids import Solved
from app.services.history_days import at_minutes, site_meters
from app.services.history_rows import rows_on
from app.services.history_sources import counted, sources_of
from app.services.live.states import meters_of
from app.services.rosters import stored_roster
from solver.core import InputError, Message, parse
from solver.schemas import Award, Measurements, SiteMeasurements

_Values = list[float | None]
_PLANT = ""
"""Among meters by site, the plant's own."""


def completed(
    session: Session, solved: Solved, given: Measurements, earlier: SettlementRow | None, award: Award | None
) -> tuple[Measurements, list[Message]]:
    """`given` laid over the `earlier` settlement's if that is provisional; then gaps filled from the history.

    Readings are never made up, and none is used whose intervals are too long for the bid's.
    """
    minutes, remarks = solved.result.interval_minutes, list[Message]()
    if not given.has_meter or minutes % given.interval_minutes:
        return given, remarks
    if earlier and earlier.is_provisional:
        whole = _laid_over(
            Measurements.model_validate(session.get_one(SettlementRow, earlier.id).measurements), given
        )
        message = Message(
            "readings_added",
            "These readings were added to those of the provisional revision {revision}.",
            revision=earlier.revision,
        )
        given, remarks = whole, [message] if _meters(whole) != _meters(given) else []
    owed_kw = award.awarded_kw if award else [each.bid_kw for each in solved.result.intervals]
    if not (lacking := _lacking(given, solved, owed_kw)):
        return given, remarks
    before = _meters(given)
    for own_minutes, meters in _uploaded(session, solved, lacking):
        sites = {name: {"grid_kw": values} for name, values in meters.items() if name != _PLANT}
        uploaded = {"interval_minutes": own_minutes, "grid_kw": meters.get(_PLANT), "sites": sites}
        given = _laid_over(parse(Measurements, uploaded), given)
    after = _meters(given)
    if gained := [
        name for name in lacking if _filled_share(after.get(name)) > _filled_share(before.get(name))
    ]:
        message = Message(
            "readings_from_history",
            "Readings that were missing were taken from the history: {sites}.",
            sites=some_of(name or solved.case.plant.name for name in gained),
        )
        remarks.append(message)
    return given, remarks


def require_named_sites(session: Session, provisional: SettlementRow, read: Measurements) -> None:
    """A late site's own file need not name it, and would be paid as the meter of the whole plant."""
    row = session.get_one(SettlementRow, provisional.id)
    awaited = [name for name, site in row.settlement.get("sites", {}).items() if site["estimated"]]
    if awaited and _meters(read).keys() == {_PLANT}:
        message = Message(
            "late_meter_unnamed",
            "would be read as the whole plant's meter, but the settlement awaits those of {sites}; call a "
            "site's column {column}, or post the plant's own meter as JSON",
            sites=some_of(awaited),
            column=f"{awaited[0]}/grid_kw",
        )
        raise InputError.at(("file",), message)


def _lacking(given: Measurements, solved: Solved, owed_kw: Sequence[float]) -> list[str]:
    """The meters that have a gap where something is owed."""
    meters, steps = _meters(given), solved.result.interval_minutes // given.interval_minutes
    names = [site.name for site in solved.case.plant.sites] if meters.keys() - {_PLANT} else []
    names += [_PLANT] if given.provisional and _PLANT in meters else []
    owed = [t for t, kw in enumerate(owed_kw) if kw > 0]
    return [
        name
        for name in names
        if any(name not in meters or None in meters[name][t * steps : (t + 1) * steps] for t in owed)
    ]


def _uploaded(
    session: Session, solved: Solved, names: Iterable[str]
) -> Iterator[tuple[int, dict[str, _Values]]]:
    """The history's meters, with the length of their intervals; but not what this very bid filed there.

    Last come those of the samples, which the history may hold in intervals that are too long for the bid.
    """
    bid, roster, wanted = solved.row, stored_roster(session, solved.row), set(names)
    site_of = {plant_id: site for site, plant_id in (roster.members or {}).items() if site in wanted}
    found: dict[int, dict[str, _Values]] = {}
    for (plant_id, _), row in rows_on(session, [bid.plant_id, *site_of], [bid.day]).items():
        sources = [
            source
            for source in sources_of(row, has_event=False)
            if source.bid_id != bid.id
            and solved.result.interval_minutes % source.readings.interval_minutes == 0
        ]
        if day := counted(sources, roster.plants[plant_id]):
            meters = site_meters(day) | {site_of.get(plant_id, _PLANT): day.grid_kw or []}
            for name in (name for name, values in meters.items() if values and name in wanted):
                found.setdefault(day.interval_minutes, {})[name] = meters[name]
    yield from found.items()
    sampled = meters_of(session, roster, bid.day, solved.result.interval_minutes)
    meters = _meters(sampled) if sampled else {}
    if own := {name: values for name, values in meters.items() if name in wanted and _filled_share(values)}:
        yield solved.result.interval_minutes, own


def _filled_share(values: _Values | None) -> float:
    return 1 - values.count(None) / len(values) if values else 0


def _connections(given: Measurements) -> dict[str, Measurements | SiteMeasurements]:
    return {_PLANT: given, **given.sites}


def _meters(given: Measurements) -> dict[str, _Values]:
    """In kW, by site."""
    meters = {}
    for name, each in _connections(given).items():
        energy = each.grid_kwh or ()
        in_kw = [None if kwh is None else round(kwh * 60 / given.interval_minutes, 9) for kwh in energy]
        if values := each.grid_kw or in_kw:
            meters[name] = values
    return meters


def _laid_over(under: Measurements, over: Measurements) -> Measurements:
    """`over`'s readings, and `under`'s wherever it has none, at an interval that loses nothing of either."""
    minutes = gcd(under.interval_minutes, over.interval_minutes)

    def both(below: Mapping[str, _Values], above: Mapping[str, _Values]) -> dict[str, _Values]:
        lists = {name: at_minutes(v, under.interval_minutes, minutes) for name, v in below.items()}
        for name, values in above.items():
            new, old = at_minutes(values, over.interval_minutes, minutes), lists.get(name, [])
            # One of the wrong length stays so, to be refused by its own name.
            lists[name] = (
                [a if b is None else b for a, b in zip(old, new, strict=True)]
                if len(old) == len(new)
                else new
            )
        return lists

    meters, parts = both(_meters(under), _meters(over)), dict[str, Json]()
    for given in (under, over):
        count = len(next(iter(_meters(given).values())))
        for name, each in _connections(given).items():
            part = parts.setdefault(name, {"grid_kw": meters.get(name)})
            if stated := each.baseline_kw:  # It may be in the bid's intervals instead.
                part["baseline_kw"] = (
                    at_minutes(stated, given.interval_minutes, minutes) if len(stated) == count else stated
                )
    provisional = over.provisional if "provisional" in over.model_fields_set else under.provisional
    own = {"interval_minutes": minutes, "series": both(under.series, over.series), "provisional": provisional}
    return parse(Measurements, {**own, **parts.pop(_PLANT), "sites": parts})
