"""Documents without the sites that a bid leaves out."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from pydantic import BaseModel

from solver.core.messages import Message, first_few
from solver.day import with_changes_stated
from solver.learning.some_sites import plant_of
from solver.schemas.case import Case, OpenCase, Options
from solver.schemas.day_state import DayState
from solver.schemas.measurements import Measurements

LeftOut = Mapping[str, Sequence[str]]
"""As `BidResult.sites_left_out`."""
_Document = TypeVar("_Document", bound=BaseModel)
_AnyCase = TypeVar("_AnyCase", Case, OpenCase)
_Readings = TypeVar("_Readings", Measurements, DayState)
_BY_SERIES = ("series", "forecast", "uncertainty", "error_fade_hours")


def case_without(case: _AnyCase, left_out: LeftOut) -> _AnyCase:
    if not left_out:
        return case
    forecast = _without(with_changes_stated(case).forecast, left_out)
    state = forecast.state and readings_without(forecast.state, left_out)[0]
    parts = {
        "plant": plant_of(case.plant, [site for site in case.plant.sites if site.name not in left_out]),
        "forecast": forecast.model_copy(update={"state": state}),
        "options": options_without(case.options, left_out),
    }
    return case.model_copy(update=parts)


def options_without(options: Options, left_out: LeftOut) -> Options:
    if not left_out:
        return options
    series = _series(left_out)
    scenarios = [{n: v for n, v in each.items() if n not in series} for each in options.scenarios or ()]
    return _without(options, left_out).model_copy(update={"scenarios": scenarios or None})


def readings_without(given: _Readings, left_out: LeftOut) -> tuple[_Readings, list[Message]]:
    """And what is to be said of it."""
    if not left_out:
        return given, []
    kept, names = _without(given, left_out), first_few(list(left_out))
    remarks: list[Message] = []
    if kept != given:
        remarks.append(
            Message(
                "left_out_sites_ignored",
                "The bid left out {sites}, so their readings are ignored.",
                sites=names,
            )
        )
    own = given.grid_kw or getattr(given, "grid_kwh", None) or []
    if own.count(None) == len(own):
        return kept, remarks
    if kept.sites and len(kept.sites) < len(given.sites):
        # Whoever sends those sites' meters has them in the total too.
        blank = (
            {"grid_kw": [None] * len(own)}
            if isinstance(given, DayState)
            else {"grid_kw": None, "grid_kwh": None}
        )
        message = Message(
            "plant_meter_ignored",
            "The plant's meter is ignored, as it includes {sites}. The other sites' meters are added up.",
            sites=names,
        )
        return kept.model_copy(update=blank), [*remarks, message]
    message = Message(
        "plant_meter_of_fewer_sites",
        "The plant's meter is taken to be without {sites}, which the bid left out. If it includes them, give "
        "each site's meter in its place.",
        sites=names,
    )
    return kept, [*remarks, message]


def _without(document: _Document, left_out: LeftOut) -> _Document:
    """Its mappings are by series, by site, or by a key that begins with the site."""
    series = _series(left_out)
    update: dict[str, object] = {
        field: {
            key: value
            for key, value in values.items()
            if not (key in series if field in _BY_SERIES else _site_of(key) in left_out)
        }
        for field, values in document
        if isinstance(values, dict)
    }
    if outages := getattr(document, "availability", None):
        update["availability"] = [each for each in outages if _site_of(each.device) not in left_out]
    return document.model_copy(update=update)


def _series(left_out: LeftOut) -> set[str]:
    return {name for names in left_out.values() for name in names}


def _site_of(key: str) -> str:
    return key.partition("/")[0]
