"""Exact numbers for settlement: fractions throughout, and one rounding at the end."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

# ISO 4217's exceptions to two decimal places.
_PLACES = {
    code: places
    for places, codes in {
        0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        3: "BHD IQD JOD KWD LYD OMR TND",
        4: "CLF UYW",
    }.items()
    for code in codes.split()
}


def decimal_places(currency: str) -> int:
    """Of the currency's smallest unit: 2 for CNY, 0 for JPY."""
    return _PLACES.get(currency, 2)


def exact(value: float) -> Fraction:
    """The number as it was written: 0.1 is a tenth, not the float nearest to it."""
    return Fraction(Decimal(repr(float(value))))


def round_half_up(value: Fraction, places: int) -> Decimal:
    """Halves go away from zero, so that a penalty rounds as an income does."""
    units = int(abs(value) * 10**places + Fraction(1, 2))
    return Decimal(f"{-units if value < 0 else units}E-{places}")


def to_money(value: Fraction, currency: str) -> Decimal:
    return round_half_up(value, decimal_places(currency))


def to_kw(value: Fraction) -> Fraction:
    """Power is settled to the watt."""
    return Fraction(round_half_up(value, 3))


def to_units(amount: Decimal, currency: str) -> int:
    """In the currency's smallest unit, such as cents."""
    return int(Fraction(amount) * 10 ** decimal_places(currency))


def from_units(units: int, currency: str) -> Decimal:
    return Decimal(f"{units}E-{decimal_places(currency)}")


def apportion(units: int, weights: Sequence[int]) -> list[int]:
    """Whole units by weight: rounded down, and the rest to the largest remainders, the first among equals."""
    if not units:
        return [0] * len(weights)
    total = sum(weights)
    shares = [divmod(units * weight, total) for weight in weights]
    left = units - sum(whole for whole, _ in shares)
    lucky = set(sorted(range(len(shares)), key=lambda i: -shares[i][1])[:left])
    return [whole + (i in lucky) for i, (whole, _) in enumerate(shares)]
