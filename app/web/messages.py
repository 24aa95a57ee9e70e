"""Faults, warnings and notes for a reader of the pages, translated by their templates.

A text that has no translation is shown as it came, under a translated heading.
"""

import re
from collections.abc import Sequence
from functools import partial
from typing import Protocol, cast

from app.services.errors import Problem
from app.web.labels import FIELDS, field_label
from app.web.places import Places
from app.web.words import N_, Words
from solver.core import Fault, FieldName, Location, Message, Notice, fill

_ON_A_FORM = {
    "{text} ({flag})": "{text}",
    "must be greater than or equal to 0.000001": N_("must be above 0"),
    "must be a number, not text, true, false or null": N_("must be a number"),
    "must be a valid integer": N_("must be a whole number"),
    "must be a valid integer, got a number with a fractional part": N_("must be a whole number"),
    "must be a valid integer, unable to parse string as an integer": N_("must be a whole number"),
    "String should match pattern '{pattern}'": N_("is not written in the way that is expected"),
    "String should have at least 1 character": N_("is required"),
    "String should have at most {limit} characters": N_("must have at most {limit} characters"),
    "{kind} should have at least {limit} after validation, not {count}": N_("needs at least {limit}"),
    "{kind} should have at most {limit} after validation, not {count}": N_(
        "takes at most {limit}, not {count}"
    ),
    "The bid is still {status}. Wait for it with GET /v1/bids/{id}?wait=60.": N_(
        "The bid is still {status}."
    ),
    "The announcement has been replaced by {id}. Use that one.": N_(
        "The announcement has been replaced. Use the one that replaced it."
    ),
    "Bid {id} no longer counts, so its settlement of {net} {currency} leaves the statement.": N_(
        "A settlement of {net} {currency} will leave the statement, since its bid will no longer count."
    ),
    "Bid {id} and its award no longer count.": N_("Another bid and its award will no longer count."),
    "Bid {id} is no longer the one that is submitted.": N_(
        "It will take the place of the bid that is submitted now."
    ),
    "Bid {id}, for other hours of the day, still counts too. The two were planned apart, so neither's "
    "guarantee allows for what the other takes from the plant.": N_(
        "A bid for other hours of the day will count too. The two were planned apart, so neither's guarantee "
        "allows for what the other takes from the plant."
    ),
    "Settled before the latest award: {days}. Post the measurements again.": N_(
        "Upload the meter file again for: {days}."
    ),
}
"""The templates that a form words otherwise than the API and the command do."""
_HEADINGS = {
    "infeasible_plant": N_("The plant cannot serve its forecast"),
    "time_limit": N_("The time limit was reached"),
    "solver_failed": N_("The solver failed"),
    "invalid_input": N_("Something in the input is wrong"),
    "not_found": N_("Not found"),
    "read_only_key": N_("This key can only read"),
    "foreign_form": N_("The form was refused"),
    "bid_not_ready": N_("The bid is not ready yet"),
    "no_bid": N_("No bid"),
    "no_meter": N_("The file has no meter"),
    "meters_unlike_sites": N_("A meter may be missing"),
    "site_meter_blank": N_("A meter may be missing"),
    "day_not_over": N_("The day is not over"),
    "final_level_raised": N_("A storage must end the day fuller"),
    "set_not_served": N_("Some days in the bands cannot be served"),
    "baseline_uses_flexibility": N_("The baseline needs storage or flexible load"),
    "baseline_not_proven": N_("The baseline is not proven cheapest"),
    "storage_outside_band": N_("A storage starts outside its limits"),
    "calibrated": N_("The bands were learned from the history"),
    "not_calibrated": N_("Too little history to learn from"),
    "scenarios": N_("The scenarios were made from the history"),
    "risk_learned": N_("The bands were learned from the history"),
    "risk_not_learned": N_("Too little history for the risk"),
    "no_outlook": N_("Too little history for an outlook"),
    "stale_history": N_("The history is old"),
    "naive_forecast": N_("The history holds few forecasts"),
    "outside_set": N_("The day fell outside the bands"),
    "forecast_assumed": N_("The forecast stands in for missing readings"),
    "meter_far_from_plan": N_("Check the meter's unit"),
    "price_unlike_announced": N_("Check the price's unit"),
    "market_baseline": N_("The market's baseline differs from the bid's"),
    "nothing_to_settle": N_("There is nothing to settle"),
    "settled_before_award": N_("Settled before the latest award"),
    "announcement_ended": N_("An announcement no longer stands"),
    "demand_unserved": N_("Some demand went unserved"),
    "building_outside_limits": N_("A building starts outside its limits"),
    "weather_passes_limit": N_("The weather may take a building past its limit"),
    "no_sessions": N_("A fleet has no vehicles"),
    "peak_days_missing": N_("The month's peak may be higher"),
    "sites_estimated": N_("Some meters are missing"),
    "not_shared": N_("The money is not shared"),
    "no_members": N_("The portfolio has no members"),
    "peak_assumed": N_("The month's peak is not known"),
}


class _HasNotes(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def note_details(self) -> Sequence[Notice]: ...


def heading(_: Words, code: str, otherwise: str) -> str:
    return _(_HEADINGS[code]) if code in _HEADINGS else otherwise


def translate(_: Words, text: str) -> str:
    """In the form's terms: fields by their labels, and no flags of the command line."""
    if not isinstance(text, Message):
        return _(text)
    if text.code == "label":
        return field_label(_, str(text.params["label"]))
    if location := _location_in(text):
        return fault(_, Fault(location, cast(str, text.params["message"])))
    template = _(_ON_A_FORM.get(text.template, text.template))
    return fill(template, text.params, partial(_parameter, _), between=_("; "))


def _parameter(_: Words, text: str) -> str:
    """Plain text is the user's own, such as a column's name, and stays even if the catalogue has it."""
    if isinstance(text, FieldName) and (key := text.rpartition(".")[2]) in FIELDS:
        return f"“{_(FIELDS[key])}”"
    return translate(_, text) if isinstance(text, Message) else text


def _location_in(text: Message) -> Location:
    """Of a fault that was made into a sentence, which spells it as the API does."""
    field = text.params.get("field") if text.template == "{field}: {message}" else None
    if type(field) is not str or not re.fullmatch(r"[a-z_]+(\.[^.\[\]]+|\[\d+\])*", field):
        return ()
    steps = tuple(int(index) if index else key for key, index in re.findall(r"([^.\[\]]+)|\[(\d+)\]", field))
    return steps if steps[0] in FIELDS else ()


def fault(_: Words, found: Fault, places: Places | None = None) -> str:
    return translate(_, (places or Places()).placed(found))


def problem(_: Words, found: Problem, places: Places | None = None) -> str:
    """A line for each of its first faults, or else its own text."""
    faults = (Fault(tuple(each.location), each.message) for each in found.errors[:20])
    return "\n".join(fault(_, each, places) for each in faults) or translate(_, found.message)


def notes_of(record: _HasNotes) -> list[str]:
    """How a file was read. What release 0.1.0 stored has only the sentences."""
    return [each.message for each in record.note_details] or list(record.notes)
