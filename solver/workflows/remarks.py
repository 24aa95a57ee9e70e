"""How a case was read, wherever that is not quite as it was written."""

from collections.abc import Iterator

import numpy as np

from solver.core.messages import FieldName, Message, first_few
from solver.day import Day, peak_unused, series_devices
from solver.devices.protocol import Kind
from solver.market.announced_baseline import same_day_adjustment
from solver.model.audit import DispatchAudit
from solver.model.site_budget import is_pooled
from solver.schemas.case import Options
from solver.schemas.plant import has_demand_charge
from solver.schemas.series_checks import standby_remarks

_SLIVER, _MANY_SITES = 0.02, 10
_INTERVAL_MINUTES = (5, 15, 30, 60)


def remarks_on(day: Day) -> Iterator[Message]:
    yield from standby_remarks(day.case.plant, day.case.forecast.series)
    yield from _ambiguous_prices(day)
    yield from _unused_options(day.case.options)
    yield from _windows_cut(day)
    adjustment = same_day_adjustment(day.case.announcement, day.terms.alone, day.terms.sign)
    if adjustment and not day.case.options.resting:
        yield Message(
            "adjustment_left_out",
            "The bid takes its stated baseline as final. Its risk and its guarantee leave out the market's "
            "same-day adjustment.",
        )
    yield from _pooling(day)
    if not has_demand_charge(day.case.plant):
        for field in ("peak_so_far_kw", "expected_peak_kw"):
            if getattr(day.case.forecast, field):
                yield peak_unused(field)
    prices = day.case.forecast.export_price_per_kwh
    named = [site for site in day.sites if site.name in prices] if isinstance(prices, dict) else day.sites
    barred = [not site.export_limit_kw for site in named]
    if prices is not None and (any(barred) if isinstance(prices, dict) else all(barred)):
        yield Message(
            "export_price_unused",
            "The forecast's {price} is not used where the grid connection has no {limit}.",
            price=FieldName("export_price_per_kwh"),
            limit=FieldName("export_limit_kw"),
        )


def _windows_cut(day: Day) -> Iterator[Message]:
    terms = day.terms
    closed = (terms.window >= 0) & np.isin(terms.bid_block, terms.bid_block[: day.first])
    if closed.any():
        yield Message(
            "windows_cut",
            "The bid starts at {start}, so nothing is bid at {when}: that is over, or in a block that has "
            "begun.",
            start=day.timeline.clock(day.first),
            when=day.timeline.describe(np.flatnonzero(closed).tolist()),
        )
    if terms.others and (resting := terms.others.resting & (terms.alone.max_bid_kw > 0)).any():
        yield Message(
            "windows_cut",
            "Nothing is bid at {when}, nor in its block: those hours adjust the baseline of another event.",
            when=day.timeline.describe(np.flatnonzero(resting).tolist()),
        )


def limits_broken(audit: DispatchAudit) -> Iterator[Message]:
    """The limits on stops and run times that the day so far leaves no way to keep."""
    for owner in sorted(owner for owner, kind in audit.eased if kind is Kind.COMMITMENT):
        yield Message(
            "limit_already_broken",
            "As measured, '{device}' has broken a limit on its stops or run times, or cannot keep it.",
            device=owner,
        )


def _unused_options(options: Options) -> Iterator[Message]:
    if options.other_risks:
        yield Message(
            "option_unused", "{option} is not used without a history.", option=FieldName("other_risks")
        )
    if options.scenario_baselines_kw and options.strategy != "expected":
        option = FieldName("scenario_baselines_kw")
        yield Message("option_unused", "{option} is used only by the strategy `expected`.", option=option)


def _pooling(day: Day) -> Iterator[Message]:
    options, field = day.case.options, FieldName("budget_sites")
    if (stated := day.stated_budget_sites) is None:
        if (
            len(day.sites) >= _MANY_SITES
            and len(day.bands) >= _MANY_SITES
            and options.strategy == "robust"
            and options.uncertainty is None
        ):
            yield Message(
                "errors_not_pooled",
                "The stated bands let all {count} sites err the same way at once, which costs much of the "
                "bid. To pool their errors, give {field}, or a history and {risk}.",
                count=len(day.sites),
                field=field,
                risk=FieldName("penalty_risk"),
            )
    elif stated < len(day.sites) and (is_pooled(day) or options.strategy not in ("robust", "paper")):
        if is_pooled(day) and (apart := _not_budgeted(day)):
            yield Message(
                "sites_not_pooled",
                "These sites are taken at their worst whatever {field} says, since they share an uncertain "
                "series or follow one unevenly: {sites}.",
                field=field,
                sites=first_few(apart),
            )
    else:
        yield Message(
            "option_unused",
            "{option} is not used. It needs bands, more sites than it counts, and a fixed plan (`robust`).",
            option=field,
        )


def _not_budgeted(day: Day) -> list[str]:
    uncertain = {site.name for site, _, device in series_devices(day) if device.series in day.bands}
    whole = [own[day.terms.sign != 0].all() for own in day.budgeted]
    return [
        site.name
        for site, pooled in zip(day.sites, whole, strict=True)
        if site.name in uncertain and not pooled
    ]


def _ambiguous_prices(day: Day) -> Iterator[Message]:
    """A list of prices that fills its window at one interval length, and the day at another."""
    timeline = day.timeline
    for number, window in enumerate(day.case.announcement.windows):
        prices, inside = window.price_per_kwh, np.flatnonzero(day.terms.window == number)
        if not isinstance(prices, list) or len(set(prices)) == 1 or len(inside) == len(timeline):
            continue
        spans = (len(inside), len(timeline))
        fits = [span * timeline.interval_minutes / len(prices) in _INTERVAL_MINUTES for span in spans]
        if not fits[0] or not (fits[1] or len(prices) == 24):
            continue
        count, when = len(prices), timeline.describe(inside.tolist())
        if count == len(inside):
            yield Message(
                "prices_read_as",
                "The {count} prices of the window {when} were read as one for each of its intervals. A plant "
                "with longer intervals reads them as covering the whole day.",
                count=count,
                when=when,
            )
        else:
            yield Message(
                "prices_read_as",
                "The {count} prices of the window {when} were read as covering the whole day. A plant with "
                "shorter intervals may read them as one for each interval of the window.",
                count=count,
                when=when,
            )


def peak_remarks(idle: DispatchAudit) -> Iterator[Message]:
    """A month's peak that is a sliver of one day's is more likely in MW."""
    for peak in idle.demand_peaks():
        if 0 < peak.free_kw < _SLIVER * peak.peak_kw:
            yield Message(
                "peak_far_below_load",
                "Only {free:,.6g} kW of '{name}' are free of the demand charge, while the baseline reaches "
                "{kw:,.1f} kW. Check the unit of the peak and of any contract.",
                free=peak.free_kw,
                name=peak.name,
                kw=peak.peak_kw,
            )
