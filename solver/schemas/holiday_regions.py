"""A region's public holidays and make-up working days, from the `holidays` library.

The library is imported only when a calendar names a region.
"""

import difflib
import warnings
from datetime import date
from functools import cache, lru_cache
from typing import NamedTuple

from solver.core.documents import printable, suggestion
from solver.core.messages import Message


class RegionYear(NamedTuple):
    holidays: frozenset[date]
    make_up_days: frozenset[date]
    weekend: frozenset[int]
    """Monday is 0."""


@cache
def _countries() -> dict[str, str]:
    """Each country's code, by its codes and its name in capitals."""
    from holidays.registry import COUNTRIES

    return {name.upper(): names[1] for names in COUNTRIES.values() for name in names}


@lru_cache(maxsize=256)
def known_region(text: str) -> str:
    """The region as the library spells it. Raises ValueError with a suggestion if there is none such."""
    import holidays

    first, dash, part = text.strip().replace("_", "-").partition("-")
    if (country := _countries().get(first.upper().replace(" ", ""))) is None:
        close = difflib.get_close_matches(first.upper().replace(" ", ""), _countries(), n=1, cutoff=0.7)
        raise ValueError(
            Message(
                "unknown_region",
                "'{name}' is not a known region; write a country's ISO code, with that of its state or "
                "province if holidays differ there, like {example}",
                name=printable(text),
                example=_countries()[close[0]] if close else "CN, GB-ENG, US-CA",
            )
        )
    if not dash:
        return country
    entity = holidays.country_holidays(country)
    parts = {code.upper(): code for code in entity.subdivisions}
    parts |= {name.upper(): code for name, code in entity.subdivisions_aliases.items()}
    if part.upper() not in parts:
        codes = [f"{country}-{code}" for code in entity.subdivisions] or [country]
        close = difflib.get_close_matches(part.upper(), parts, n=1)
        raise ValueError(
            Message(
                "unknown_region",
                "no holidays are known for a part '{name}' of {country}; {suggestion}",
                name=printable(part),
                country=country,
                suggestion=suggestion(f"{country}-{parts[close[0]]}" if close else "", codes),
            )
        )
    return f"{country}-{parts[part.upper()]}"


@lru_cache(maxsize=1024)
def region_year(region: str, year: int) -> RegionYear:
    import holidays

    country, _, part = region.partition("-")
    with warnings.catch_warnings():
        # It warns of years that it knows only in part; `region_note` tells the user what it can.
        warnings.simplefilter("ignore")
        # A day worked in late December may make up for a holiday of the next year.
        found = holidays.country_holidays(country, subdiv=part or None, years=(year, year + 1))
    return RegionYear(
        frozenset(day for day in found if day.year == year),
        frozenset(day for day in found.weekend_workdays if day.year == year),
        frozenset(found.weekend),
    )


def region_note(region: str, year: int) -> Message | None:
    """Make-up days are decreed a year at a time, so a release of the library knows them only so far."""
    if not region_year(region, year).holidays:
        return Message(
            "holidays_unknown",
            "No holidays of {region} are known for {year}; list them in the calendar.",
            region=region,
            year=str(year),
        )
    decreed = [bool(region_year(region, year - back).make_up_days) for back in range(12)]
    latest = decreed.index(True) if any(decreed) else 0
    # Only a region that had them year after year is missing any.
    if latest and all(decreed[latest : latest + 4]):
        return Message(
            "make_up_days_unknown",
            "The make-up working days of {region}, and the days off that they pay for, are known only up "
            "to {year}. List any later ones in the calendar, or upgrade the package 'holidays'.",
            region=region,
            year=str(year - latest),
        )
    return None
