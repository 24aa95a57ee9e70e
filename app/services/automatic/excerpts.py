"""An interval of a day's set-points, cut from their document once for all who poll."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from app.db.base import Json
from app.services.automatic.documents import OrderedInterval
from solver.core import Message, Notice
from solver.schemas import Risk

_CURVES = ("baseline_kw", "bid_kw", "grid_kw")
_MOST_PLANTS = 4096
_KEPT_EACH = 4
"""Two intervals each of the issue for now and of that for next, where those differ."""


@dataclass(frozen=True)
class Issue:
    """A day's latest set-points. Its `id` stands for a document that never changes."""

    id: str
    load: Callable[[], Json | None]
    source: Literal["automatic", "redispatch", "bid"]
    issued_at: datetime
    bid_id: str | None
    expires_at: datetime | None = None
    is_safe_plan: bool = False
    warnings: tuple[Message, ...] = ()


@dataclass(frozen=True)
class Excerpt:
    issue_id: str
    orders: dict[str | None, OrderedInterval]
    """By site, and under None for the whole plant."""
    safe_sites: frozenset[str]
    at_risk: list[Risk]
    warnings: list[Notice]

    def serves(self, issue: Issue, at: datetime) -> bool:
        return self.issue_id == issue.id and self.orders[None].start <= at < self.orders[None].end


_kept = OrderedDict[str, list[Excerpt]]()
_keeping = threading.Lock()
_cutting = defaultdict[int, threading.Lock](threading.Lock)


def excerpt_of(plant_id: str, issue: Issue, at: datetime, zone: ZoneInfo) -> Excerpt | None:
    """None if the issue has nothing for that time."""
    # A large portfolio's members all ask at once, and only one of them is to read its document.
    with _cutting[hash(plant_id) % 64]:
        own = _kept.get(plant_id, [])
        if not any(each.serves(issue, at) for each in own) and (document := issue.load()):
            own = [*own, *_cut(issue, document, at, zone)][-_KEPT_EACH:]
        with _keeping:
            _kept[plant_id] = own
            _kept.move_to_end(plant_id)
            if len(_kept) > _MOST_PLANTS:
                _kept.popitem(last=False)
    return next((each for each in own if each.serves(issue, at)), None)


def _cut(issue: Issue, document: Json, at: datetime, zone: ZoneInfo) -> Iterator[Excerpt]:
    """That interval and the next, of a re-dispatch or a bid's result, which have the same fields for this."""
    step, lines = timedelta(minutes=document["interval_minutes"]), document["intervals"]
    first = (at - datetime.fromisoformat(lines[0]["start"])) // step if lines else -1
    if first < 0:
        return
    safe_sites = frozenset(document.get("safe_sites", ()))
    risks = [Risk.model_validate(each) for each in document.get("at_risk", ())]
    warnings = [] if issue.source == "bid" else [Notice.model_validate(each) for each in document["warnings"]]
    for t, line in enumerate(lines[first : first + 2], first):
        start = datetime.fromisoformat(line["start"])
        span = {"start": start, "end": with_offset(start + step, zone), "service": line["service"]}
        devices = {key: {name: v[t] for name, v in own.items()} for key, own in document["dispatch"].items()}
        orders: dict[str | None, OrderedInterval] = {
            None: OrderedInterval(**span, **{name: line[name] for name in _CURVES}, devices=devices)
        }
        by_site = defaultdict[str, Json](dict)
        for key, own in devices.items():
            site, _, name = key.partition("/")
            by_site[site][name] = own
        for site, curves in document.get("sites", {}).items():
            own_curves = {name: curves[name][t] for name in _CURVES}
            orders[site] = OrderedInterval(**span, **own_curves, devices=by_site[site])
        yield Excerpt(issue.id, orders, safe_sites, [risk for risk in risks if risk.start >= start], warnings)


def with_offset(moment: datetime, zone: ZoneInfo) -> datetime:
    """Python would compare times in one zone by the wall clock."""
    return datetime.fromisoformat(moment.astimezone(zone).isoformat())
