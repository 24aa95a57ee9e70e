"""A bid and a settlement in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

from app.files.plant_units import series_units
from app.web.charts.sums import has_many_sites
from app.web.clock import Clock, runs
from app.web.messages import translate
from app.web.words import Words
from solver.core import first_few
from solver.schemas import AwardOutcome, BidResult, Case, Rule, SettledInterval

_SHOWN_RUNS = 6


@dataclass(frozen=True)
class Decision:
    offered_kwh: float
    offers: list[str]
    total: float | None
    earnings: str
    floor: float | None
    """Only where it is a promise about this curve."""
    least: str
    guarantee: str
    bands: list[str]


def decide(_: Words, case: Case, result: BidResult, award: AwardOutcome | None = None) -> Decision:
    """With an award, the money is the award's."""
    owed = result
    if award:
        owed = result.model_copy(
            update={
                "ledger": award.ledger or result.ledger,
                "worst_case": award.worst_case,
                "expected_total": None,
            }
        )
    earnings, least = " ".join(_earnings(_, owed)), _least(_, owed)
    if award and award.ledger is None:
        earnings = least = _("Save the award again to have this worked out for it.")
    elif award and award.worst_case is None and result.worst_case:
        least = _("No floor is proven for the award.")
    return Decision(
        offered_kwh=sum(interval.bid_kw for interval in result.intervals) * result.interval_minutes / 60,
        offers=list(_offers(_, Clock.of(case), result)) or [_("Nothing is offered for this day.")],
        total=None if award and award.ledger is None else owed.ledger.total,
        earnings=earnings,
        floor=owed.worst_case.total if owed.worst_case and result.guarantee else None,
        least=least,
        guarantee=_guarantee(_, result),
        bands=list(_bands(_, case, result)) if result.guarantee else [],
    )


def _offers(_: Words, clock: Clock, result: BidResult) -> Iterator[str]:
    for service, sentence in (
        ("peak_shaving", _("Import up to {kw} kW less than the baseline at {times}.")),
        ("valley_filling", _("Import up to {kw} kW more than the baseline at {times}.")),
    ):
        bids = [interval.bid_kw if interval.service == service else 0.0 for interval in result.intervals]
        spans = [clock.span(first, end) for _bid, first, end in runs([kw > 0 for kw in bids])]
        if len(spans) > _SHOWN_RUNS:
            spans[_SHOWN_RUNS - 1 :] = [_("{count} later times", count=len(spans) - _SHOWN_RUNS + 1)]
        if spans:
            yield sentence.format(kw=_.exact(max(bids)), times=_.listed(spans))


def _earnings(_: Words, result: BidResult) -> Iterator[str]:
    def amount(value: float) -> str:
        return _.money(value, result.currency)

    market = amount(result.ledger.market)
    if result.ledger.total < 0:
        yield _("The net cost if the forecast comes true, after {market} from the market.", market=market)
    else:
        yield _("The net revenue if the forecast comes true, with {market} from the market.", market=market)
    if (idle := result.baseline_ledger) is not None and idle.total < 0:
        yield _("Run at the baseline, the day would cost {total}.", total=amount(-idle.total))
    elif idle is not None:
        yield _("Run at the baseline, the plant would make {total}.", total=amount(idle.total))
    if result.expected_total is not None:
        yield _("The mean over the scenarios is {total}.", total=amount(result.expected_total))


def _least(_: Words, result: BidResult) -> str:
    if result.worst_case is None:
        return _("This strategy proves no floor. A day unlike the forecast may turn out much worse.")
    if result.guarantee is None:
        return _(
            "The strategy's own worst case is {total}. It assumes that quantities can still change once the "
            "day is known, so it is no floor for this curve.",
            total=_.floor(result.worst_case.total, result.currency),
        )
    if not result.guarantee.holds:
        return _("Proven for the worst day inside the bands, with unserved energy counted at its price.")
    return _("Proven for the worst day inside the bands. A day outside them can turn out worse.")


def _guarantee(_: Words, result: BidResult) -> str:
    if result.guarantee is None:
        return _("There is no guarantee. A day that differs from the forecast may be penalised.")
    if not result.guarantee.holds:
        return _(
            "The guarantee does not hold. Some days inside these bands may be penalised "
            "or leave demand unserved."
        )
    promise = _(
        "On any day inside these bands, all demand is served, at least {share} of each bid is delivered, "
        "and nothing is penalised.",
        share=_.percent(result.guarantee.min_delivery),
    )
    if result.guarantee.foresight:
        return f"{promise} {_('This assumes a dispatch that knows the whole day in advance.')}"
    return promise


def _bands(_: Words, case: Case, result: BidResult) -> Iterator[str]:
    given = case.plant.uncertainty if case.options.uncertainty is None else case.options.uncertainty
    units, shown = series_units(case.plant), 3 if has_many_sites(case.plant) else len(given)
    for name, band in list(given.items())[:shown]:
        if band.deviation is not None:
            width = f"±{_.percent(band.deviation)}"
        elif band.deviation_abs is not None:
            width = f"±{_.exact(band.deviation_abs)} {units[name].name}"
        else:
            width = _("as drawn below")
        if band.budget_hours is None:
            yield _("{series} {width}, all day", series=name, width=width)
        else:
            yield _(
                "{series} {width}, for {hours} h in all",
                series=name,
                width=width,
                hours=_.exact(band.budget_hours, 1),
            )
    if len(given) > shown:
        yield _("and the bands of {count} more series", count=_.number(len(given) - shown, 0))
    own = case.plant.budget_sites if case.options.uncertainty is None else None
    if (budget := own if case.options.budget_sites is None else case.options.budget_sites) is not None:
        yield _("at most {count} sites at the edge at once", count=_.exact(budget, 1))
    if certain := [name for name in units if name not in given]:
        names = translate(_, first_few(certain)) if has_many_sites(case.plant) else _.listed(certain)
        yield _("{series}: exactly as forecast", series=names)


def reason(_: Words, rule: Rule, line: SettledInterval) -> str:
    """Why an interval was penalised or earned nothing."""
    values = {
        "ratio": _.ratio(line.ratio),
        "threshold": _.percent(rule.threshold),
        "delivered": _.exact(abs(line.delivered_kw)),
        "bid": _.exact(line.bid_kw),
        "short": _.exact(rule.threshold * line.bid_kw - line.delivered_kw),
    }
    if rule.tests_extreme_load and rule.factor(line.ratio) > 0:
        if line.service == "peak_shaving":
            return _(
                "The highest import was not below the baseline's highest, so nothing counts as delivered."
            )
        return _("The lowest import was not above the baseline's lowest, so nothing counts as delivered.")
    if line.ratio >= rule.threshold:
        return _("The rule pays nothing for a delivery of {ratio}.", **values)
    if rule.judged_by == "hour":
        return _(
            "The hour as a whole delivered {ratio} of its bids, below the {threshold} threshold.", **values
        )
    if rule.judged_by == "event":
        return _(
            "The window as a whole delivered {ratio} of its bids, below the {threshold} threshold.", **values
        )
    if line.delivered_kw < 0:
        return _(
            "The import was {delivered} kW on the wrong side of the baseline, against a bid of {bid} kW.",
            **values,
        )
    return _(
        "Delivered {delivered} kW of {bid} kW ({ratio}): {short} kW short of the {threshold} threshold.",
        **values,
    )
