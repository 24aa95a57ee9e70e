"""The four figures under the verdict: the meter, the delivery, the pay and the readings."""

from dataclasses import dataclass
from decimal import Decimal
from math import floor

from app.services.desk_day.watching import WatchedDay
from app.web.clock import Clock, runs
from app.web.words import NOTHING, Words


@dataclass(frozen=True)
class Headline:
    title: str
    value: str = NOTHING
    unit: str = ""
    text: str = ""
    tone: str = ""


def headlines(_: Words, day: WatchedDay) -> list[Headline]:
    if day.present is None:
        return [_owed(_, day), _delivered(_, day), _pay(_, day)]
    return [_meter(_, day), _delivery(_, day), _pay(_, day), _freshness(_, day)]


def _meter(_: Words, day: WatchedDay) -> Headline:
    (kw, missing), ordered = day.import_now, day.setpoints and day.setpoints.now
    texts = [_("The plan has {kw} kW.", kw=_.number(ordered.grid_kw, 0))] if ordered else []
    if missing:
        texts.append(_("Sites missing: {count}.", count=_.number(len(missing), 0)))
    return Headline(_("Import now"), _.number(kw, 0), "" if kw is None else "kW", " ".join(texts))


def _delivery(_: Words, day: WatchedDay) -> Headline:
    clock, t, present = Clock(day.timeline), floor(day.elapsed), day.present
    ahead = [(first, end) for _owes, first, end in runs([bool(i.owed_kw) for i in day.intervals]) if end > t]
    if not ahead:
        return _delivered(_, day) if any(i.owed_kw for i in day.intervals) else _owed(_, day)
    first, end = ahead[0]
    if present and present.owed_kw:
        kw, missing, lagging = day.estimated_import_kw(), day.import_now[1], day.lagging_meters()
        owed = _(
            "{kw} kW are owed now. The event is {times}.",
            kw=_.number(present.owed_kw, 0),
            times=clock.span(first, end),
        )
        if missing and kw is not None:
            owed = f"{owed} {_('Silent sites count as delivering nothing.')}"
        if lagging:
            count = _.number(len(lagging), 0)
            waiting = _("Waiting for this interval's readings.")
            planned = _("Sites yet to report in this interval count as planned: {count}.", count=count)
            owed = f"{owed} {waiting if kw is None else planned}"
        tone = "bad" if present.is_short(kw) else "" if kw is None or lagging else "good"
        return Headline(
            _("Delivering now"), _.number(present.delivered_kw(kw), 0), "" if kw is None else "kW", owed, tone
        )
    kw = max(each.owed_kw for each in day.intervals[first:end])
    text = _(
        "{times}, in {time}.",
        times=clock.span(first, end),
        time=_.duration(day.timeline.edges[first] - day.now),
    )
    return Headline(_("Next delivery, at most"), _.number(kw, 0), "kW", text)


def _owed(_: Words, day: WatchedDay) -> Headline:
    if day.portfolio and not day.bids:
        text, ordered = _("The portfolio's page has the day's events."), day.setpoints and day.setpoints.now
        if ordered:
            return Headline(_("Its part of what is owed now"), _.number(ordered.bid_kw, 0), "kW", text)
        return Headline(_("Owed to the market"), text=text)
    kwh = sum(each.owed_kw for each in day.intervals) * day.timeline.step_hours
    return Headline(
        _("Owed to the market"), _.number(kwh, 0), "kWh", "" if kwh else _("There is no event on this day.")
    )


def _delivered(_: Words, day: WatchedDay) -> Headline:
    owing, hours = [each for each in day.intervals if each.owed_kw], day.timeline.step_hours
    known = [(kw, each.owed_kw) for each in owing if (kw := each.delivered_kw(each.meter_kw)) is not None]
    if not known:
        return Headline(_("Delivered"))
    kwh, owed_kwh = (sum(column) * hours for column in zip(*known, strict=True))
    text = _("Of the {kwh} kWh that were owed in the metered intervals.", kwh=_.number(owed_kwh, 0))
    return Headline(_("Delivered"), _.number(kwh, 0), "kWh", text)


def _pay(_: Words, day: WatchedDay) -> Headline:
    currency, bids = day.plant.currency, day.bids
    settled = [each.settlement for each in bids if each.settlement]
    if not bids:
        return Headline(_("Expected pay"))
    if len(settled) == len(bids):
        title, text = _("The market paid"), ""
        net, penalty = (float(sum(Decimal(each[key]) for each in settled)) for key in ("net", "penalty"))
        if any(each.get("status") == "provisional" for each in settled):
            title = f"{title} · {_('Provisional')}"
    elif day.redispatch:
        title, net, penalty = _("Expected pay"), day.redispatch.pay, day.redispatch.penalty
        text = _("From the meter so far, and the plan ahead.")
    else:
        title, net, penalty = _("Expected pay"), sum(each.pay for each in bids), 0.0
        text = _("As bid, if the forecast comes true.")
    if has_penalty := round(penalty, 2) > 0:
        text = _("After penalties of {amount}.", amount=_.money(penalty, currency))
    return Headline(title, _.money(net, currency), currency, text, "bad" if has_penalty else "")


def _freshness(_: Words, day: WatchedDay) -> Headline:
    title = _("Latest reading")
    if (heard_at := day.measured.heard_at) is None:
        return Headline(title, text=_("No readings have come in"))
    age = _("{time} ago", time=_.duration(day.now - heard_at, exact=True))
    if day.stale:
        return Headline(
            title, age, text=_("Stale readings: {count}", count=_.number(len(day.stale), 0)), tone="warn"
        )
    return Headline(title, age, text=_("Every meter and level is fresh."), tone="good")
