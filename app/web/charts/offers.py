"""The pictures of an offer curve."""

from collections.abc import Iterator

from app.web import labels
from app.web.charts.chart import SERVICE_STYLES, Chart, inert
from app.web.clock import Clock
from app.web.words import Words
from solver.schemas import OfferCurve


def window_offers(_: Words, clock: Clock, curve: OfferCurve) -> Iterator[tuple[list[str], Chart]]:
    """Each window's intervals and its picture. An offer stands until the next price."""
    heading = _("Price, {currency} a kWh", currency=curve.currency)
    for window in curve.windows:
        first, prices = clock.index(window.start), [point.price_per_kwh for point in window.points]
        end = first + len(window.starts)
        xaxis = {"title": {"text": inert(heading), "standoff": 6}, "rangemode": "tozero"}
        title = f"{labels.choice(_, window.service)} {clock.span(first, end)}"
        chart = Chart(title, "kW", heading, [_.exact(price, 6, 2) for price in prices], prices, xaxis)
        offered, colour = [point.mean_kw for point in window.points], SERVICE_STYLES[window.service][0]
        chart.line(_("Mean offer"), offered, colour, symbol="circle")
        chart.traces[-1]["line"]["shape"] = "hv"
        chart.note = _lowest(_, window.lowest_price_per_kwh, curve.currency)
        yield clock.spans[first:end], chart


def _lowest(_: Words, price: float | None, currency: str) -> str:
    if price is None:
        return _("No price was found at which bidding here pays.")
    if not price:
        return _("Bidding here pays at any price above 0.")
    return _("Bidding here pays above {price} {currency} a kWh.", price=_.exact(price, 4), currency=currency)
