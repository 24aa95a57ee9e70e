"""What a day pays, in exact fractions.

It shares no code with the rule's floating-point and linear forms, so it is their independent check.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from solver.core.messages import Message
from solver.market.money import exact, round_half_up, to_kw, to_money
from solver.market.obligation import Obligation
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.rule import Rule
from solver.schemas.settlement import SettledInterval


def settled_intervals(
    case: Case,
    obligation: Obligation,
    award: Award | None,
    baseline_kw: Mapping[int, Fraction],
    grid_kw: Mapping[int, Fraction],
) -> Iterator[SettledInterval]:
    terms, timeline, currency = obligation.terms, obligation.terms.timeline, case.plant.currency
    hours = Fraction(timeline.interval_minutes, 60)
    for members in terms.groups(obligation.bid_kw):
        group: list[int] = members.tolist()
        bid = {t: to_kw(exact(obligation.bid_kw[t])) for t in group}
        delivered = {t: int(terms.sign[t]) * (to_kw(baseline_kw[t]) - to_kw(grid_kw[t])) for t in group}
        mean_bid, mean_delivered = (sum(kw.values(), Fraction()) / len(group) for kw in (bid, delivered))
        ratio = mean_delivered / mean_bid
        factor = _factor(terms.rule, ratio)
        span = timeline.describe(group) if len(group) > 1 else None
        reason = _reason(terms.rule, mean_bid, mean_delivered, span) if factor <= 0 else None
        if terms.rule.tests_extreme_load and factor > _factor(terms.rule, Fraction()):
            sign = int(terms.sign[group[0]])
            load, limit = (sign * max(sign * to_kw(kw[t]) for t in group) for kw in (grid_kw, baseline_kw))
            if sign * load >= sign * limit:
                factor, reason = (
                    _factor(terms.rule, Fraction()),
                    _void(sign, load, limit, timeline.describe(group)),
                )
        for t in group:
            price, service = _price(case, obligation, award, t), terms.service(t)
            assert service is not None
            pay = factor * price * bid[t] * hours
            yield SettledInterval(
                start=timeline.starts[t],
                service=service,
                price_per_kwh=float(price),
                baseline_kw=float(to_kw(baseline_kw[t])),
                bid_kw=float(bid[t]),
                grid_kw=float(to_kw(grid_kw[t])),
                delivered_kw=float(delivered[t]),
                ratio=0.0 if ratio < 0 and factor == _factor(terms.rule, Fraction()) else float(ratio),
                income=to_money(max(pay, Fraction()), currency),
                penalty=to_money(max(-pay, Fraction()), currency),
                reason=reason,
            )


def _factor(rule: Rule, ratio: Fraction) -> Fraction:
    band = rule.band_at(Decimal(ratio.numerator) / Decimal(ratio.denominator))
    return exact(band.slope) * ratio + exact(band.intercept)


def _price(case: Case, obligation: Obligation, award: Award | None, interval: int) -> Fraction:
    terms = obligation.terms
    number = int(terms.window[interval])
    per_kw = case.announcement.windows[number].price_per_kw
    if per_kw is None or (award and award.price_per_kwh is not None):
        return exact(terms.price_per_kwh[interval])
    # Spread over three hours it is no finite decimal, and the float in `terms` could tip a half cent.
    return exact(per_kw) * 60 / (int((terms.window == number).sum()) * terms.timeline.interval_minutes)


def _kw(value: Fraction) -> str:
    return f"{round_half_up(value, 3):,f}".rstrip("0").rstrip(".")


def _void(sign: int, load: Fraction, limit: Fraction, when: str) -> Message:
    if sign > 0:
        return Message(
            "highest_load_not_lower",
            "The highest import over {when}, {kw} kW, was not below the baseline's highest, {limit_kw} kW, "
            "so nothing counts as delivered.",
            when=when,
            kw=_kw(load),
            limit_kw=_kw(limit),
        )
    return Message(
        "lowest_load_not_higher",
        "The lowest import over {when}, {kw} kW, was not above the baseline's lowest, {limit_kw} kW, so "
        "nothing counts as delivered.",
        when=when,
        kw=_kw(load),
        limit_kw=_kw(limit),
    )


def _reason(rule: Rule, bid: Fraction, delivered: Fraction, span: str | None) -> Message:
    """`span` holds the times that were judged together, if more than one interval was."""
    needed = exact(rule.threshold) * bid
    if delivered < 0:
        what = Message(
            "wrong_side", "The import was {kw} kW on the wrong side of the baseline", kw=_kw(-delivered)
        )
    else:
        what = Message("delivered", "Delivered {kw} kW of {bid_kw} kW", kw=_kw(delivered), bid_kw=_kw(bid))
    if span:
        what = Message("on_average", "{what} on average over {when}", what=what, when=span)
    if delivered >= needed:
        return Message("unpaid", "{what}, for which the rule pays nothing.", what=what)
    return Message(
        "below_threshold",
        "{what}: {kw} kW short of the {percent:g}% that the rule asks for.",
        what=what,
        kw=_kw(needed - delivered),
        percent=rule.threshold * 100,
    )
