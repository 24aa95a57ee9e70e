"""The form of a bid's forecast and options, and which of its entries belong to one day."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from app.files.plant_units import series_units
from app.services.bid_documents import BidRequest, HistoryBidRequest
from app.web.forms.day_states import day_state_specs, from_form, to_form
from app.web.forms.form import Entry, Form
from app.web.forms.spec import MOST_DRAWN, Spec, spec_of
from solver.core import InputError, Message
from solver.schemas import OpenCase, Plant, placed_devices

REQUEST = spec_of(BidRequest).changed(without=("state", "commitments"))
"""The day so far, and the day's other events, are known to the service. Nobody types them."""
_OWN = REQUEST.fields
_BY_SITE = [spec.key for spec in _OWN if spec.kind == "profile"]
_LEVELS = [spec.key for spec in _OWN if spec.key.endswith("_soc")]
ORIGIN = ("source", "issued_at")
"""Who made a forecast, and when."""


def request_spec(plant: Plant) -> Spec:
    """The request's form, with a box for each of this plant's series, devices, sites and charges."""
    base, devices = REQUEST, {key: device for key, _, device, _ in placed_devices(plant)}
    series = Spec(
        "group",
        "series",
        required=True,
        fields=tuple(
            Spec("numbers", n, required=True, label=n, description=u.name)
            for n, u in series_units(plant).items()
        ),
    ).packed_if_long()
    levels = tuple(
        Spec("number", k, label=k, is_share=True) for k, d in devices.items() if hasattr(d, "initial_soc")
    )
    device = Spec(
        "choice", "device", required=True, choices=tuple(devices), names={key: key for key in devices}
    )
    if len(devices) > 4 * MOST_DRAWN:
        device = Spec("text", "device", required=True)
    outages = replace(base["availability"], variants={"": base["availability"].variants[""].changed(device)})
    options = base["options"].changed(replace(base["options"]["scenarios"], variants={"": series}))
    sites = tuple(Spec("profile", site.name, label=site.name) for site in plant.sites)
    baselines = tuple(replace(box, kind="numbers") for box in sites)
    options = options.changed(Spec("group", "site_baselines_kw", fields=baselines).packed_if_long())
    of_storages = [Spec("group", key, fields=levels).packed_if_long() for key in _LEVELS]
    of_sites = [Spec("group", key, fields=sites).packed_if_long() for key in _BY_SITE if sites]
    states, unused = day_state_specs(base, plant)
    return base.changed(series, outages, options, *of_storages, *of_sites, *states, without=unused)


def history_request_spec(plant: Plant) -> Spec:
    """The same, with the weather, where any series may be left to the history."""
    base, own = request_spec(plant), spec_of(HistoryBidRequest)
    boxes = tuple(replace(box, required=False) for box in base["series"].fields)
    series = replace(base["series"], required=False, fields=boxes)
    return base.changed(series, own["interval_minutes"], own["weather"])


def read_request(form: Form, plant: Plant) -> dict[str, Any]:
    request = from_form(form.document(verbatim=series_units(plant)))
    if issued_at := request.get("issued_at"):
        zone = issued_at.tzinfo or ZoneInfo(plant.timezone)
        request["issued_at"] = issued_at.replace(tzinfo=zone).isoformat()
    return request


def is_from_history(case: OpenCase) -> bool:
    return not series_units(case.plant).keys() <= case.forecast.series.keys()


def by_site(plant: Plant, forecast: dict[str, Any]) -> dict[str, Any]:
    """One price holds for all sites; one limit cannot."""
    forecast, names = dict(forecast), [site.name for site in plant.sites]
    for key in _BY_SITE:
        value = forecast.get(key)
        if isinstance(value, dict) and not names:
            raise InputError.at(
                (), Message("sites_changed", "The plant no longer has the sites that this bid was made for.")
            )
        if isinstance(value, dict | None) or not names:
            continue
        if key == "import_limit_kw" and len(names) > 1:
            message = Message(
                "one_import_limit",
                "has one import limit, but the plant has sites; remove it, and type it by site",
            )
            raise InputError.at(("file",), message)
        forecast[key] = dict.fromkeys(names, value)
    return forecast


def request_of(case: OpenCase, plant: Plant) -> dict[str, Any]:
    """What a bid was given, for the form of this revision of its plant."""
    rest = case.model_dump(mode="json", include={"options", "weather"})
    forecast = case.forecast.model_dump(mode="json")
    if issued_at := case.forecast.issued_at:
        forecast["issued_at"] = issued_at.astimezone(ZoneInfo(plant.timezone)).isoformat(timespec="seconds")
    return to_form(by_site(plant, forecast), case.plant, plant) | rest


def day_terms(form: Form) -> list[Entry]:
    """The day's prices, caps, levels, outages and whatever else a forecast has besides its series."""
    return form.root.others("announcement_id", "interval_minutes", "series", "options", "weather", *ORIGIN)


def carried_over(form: Form, earlier: Form) -> list[Entry]:
    """What holds for one day only, and still stands as the earlier bid had it."""
    options, before = form["options"], earlier["options"]
    pairs = list(zip(day_terms(form), day_terms(earlier), strict=True))
    pairs += [(form["issued_at"], earlier["issued_at"]), (options["baseline_kw"], before["baseline_kw"])]
    pairs += [(options[key], before[key]) for key in ("resting", "site_baselines_kw")]
    found = [entry for pair in pairs for entry in _unchanged(*pair)]
    # Part of the scenarios or of the bands would mean something else, so they go whole.
    drawn = any(row.text_of("low") for row in before["uncertainty"].parts)
    for key in ("scenarios", "scenario_baselines_kw", *(["uncertainty"] if drawn else [])):
        if options[key].parts and options[key].content == before[key].content:
            found.append(options[key])
    return found


def bring_back(form: Form, earlier: Form) -> bool:
    """Puts what held for the earlier bid's day wherever nothing else was typed. True if there was any."""
    entries, before = {entry.name: entry for entry in form.root.walk()}, form.root.content
    for old in carried_over(earlier, earlier):
        copy = deepcopy(old, {id(old.parent): None})
        if old.is_row and old.parent:
            rows = entries[old.parent.name].parts
            rows += [] if any(row.content == old.content for row in rows) else [copy]
        elif not (entry := entries[old.name]).is_filled:
            entry.text, entry.parts = copy.text, copy.parts
    form.root.rename("")
    return form.root.content != before


def _unchanged(entry: Entry, earlier: Entry) -> Iterator[Entry]:
    if entry.spec.kind == "group":
        for pair in zip(entry.parts, earlier.parts, strict=True):
            yield from _unchanged(*pair)
    elif entry.spec.variants and not entry.spec.of_sessions:
        yield from (row for row in entry.parts if any(row.content == old.content for old in earlier.parts))
    elif entry.is_filled and entry.content == earlier.content:
        yield entry
