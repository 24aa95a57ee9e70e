"""What a history holds anywhere, found in its stored text so that no day need be decoded."""

import json

from sqlalchemy import ColumnElement, Text, func, select, type_coerce

from app.db.tables.plant import HistoryRow
from app.services.rosters import Roster, get_whole_roster
from app.services.scope import Scope
from solver.core import InputError, Message
from solver.schemas import WEATHER_SERIES


def is_measured() -> ColumnElement[bool]:
    """Whether a day has the meter, or a measurement that is not of the weather."""
    text: ColumnElement[str] = type_coerce(HistoryRow.readings, Text)
    for name in WEATHER_SERIES:
        text = func.replace(text, f"{json.dumps(name)}:[", "", type_=Text)
    # The only lists after this key are its own and the meters.
    return text.like('%"measured":{%":[%')


def weather_held(scope: Scope, *, plant_id: str) -> list[str]:
    return [name for name in WEATHER_SERIES if _holds(scope, plant_id, f"{json.dumps(name)}:[")]


def sites_held(scope: Scope, roster: Roster) -> list[str]:
    """All of the plant's sites, if its history has any site's own meter or event."""
    is_by_site = roster.members or (roster.plant.sites and _holds(scope, roster.plant_id, '"sites":{"'))
    return [site.name for site in roster.plant.sites] if is_by_site else []


def require_source(scope: Scope, *, plant_id: str, source: str | None) -> None:
    if source is not None and not _holds(scope, plant_id, f'{json.dumps(source)}:{{"issued_at"'):
        message = Message("unknown_source", "the history has no forecast of {source!r}", source=source)
        raise InputError.at(("source",), message)


def _holds(scope: Scope, plant_id: str, fragment: str) -> bool:
    text = type_coerce(HistoryRow.readings, Text)
    plant_ids = get_whole_roster(scope, plant_id).plant_ids
    with scope.read() as session:
        # LIKE ignores case on SQLite, and replace does not.
        found = select(HistoryRow.day).where(
            HistoryRow.plant_id.in_(plant_ids), func.replace(text, fragment, "") != text
        )
        return session.scalar(found.limit(1)) is not None
