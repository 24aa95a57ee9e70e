"""Text, numbers and times in the reader's language."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Decimal
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from babel.dates import format_date
from babel.lists import format_list
from babel.messages.pofile import read_po
from babel.units import format_unit

from solver.market import decimal_places

LANGUAGES = {"en": "English", "zh": "简体中文"}
_LOCALES = {"en": "en_GB", "zh": "zh_Hans_CN"}
_TAGS = {"en": "en", "zh": "zh-Hans"}
NOTHING = "–"


def N_(text: str) -> str:
    """Marks a text for the catalogue; it is translated where it is shown."""
    return text


@cache
def catalogue(language: str) -> dict[str, str]:
    """From every file in the language's folder. English has none."""
    found: dict[str, str] = {}
    for path in sorted((Path(__file__).with_name("locale") / language).glob("*.po")):
        with path.open("rb") as file:
            found |= {
                str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string
            }
    return found


def choose_language(chosen: str | None, accepted: str) -> str:
    """The cookie's, or else the first that the browser asks for."""
    wanted = [chosen or "", *re.findall(r"(?:^|,)\s*([a-z]+)", accepted.lower())]
    return next((language for language in wanted if language in LANGUAGES), "en")


@dataclass(frozen=True)
class Words:
    language: str

    def __call__(self, text: str, /, **values: object) -> str:
        translated = catalogue(self.language).get(text, text)
        return translated.format(**values) if values else translated

    @property
    def tag(self) -> str:
        return _TAGS[self.language]

    def number(self, value: float | Decimal | None, places: int = 1, *, signed: bool = False) -> str:
        if value is None:
            return NOTHING
        rounded = Decimal(str(value)).quantize(Decimal(10) ** -places, ROUND_HALF_UP)
        sign = "−" if rounded < 0 else "+" if signed and rounded else ""
        return f"{sign}{abs(rounded):,f}"

    def exact(self, value: float | None, most: int = 3, least: int = 0) -> str:
        """With as many decimals as it has, so that 799.999 never reads as 800."""
        places = len(f"{value or 0:.{most}f}".partition(".")[2].rstrip("0"))
        return self.number(value, max(places, least))

    def money(self, value: float | Decimal | None, currency: str, *, signed: bool = False) -> str:
        return self.number(value, decimal_places(currency), signed=signed)

    def floor(self, value: float | None, currency: str) -> str:
        """Rounded down, so that no more is promised than was proven."""
        unit = Decimal(10) ** -decimal_places(currency)
        return (
            NOTHING
            if value is None
            else self.money(Decimal(str(value)).quantize(unit, ROUND_FLOOR), currency)
        )

    def percent(self, share: float | None, most: int = 2) -> str:
        return NOTHING if share is None else f"{self.exact(100 * share, most)}%"

    def chance(self, probability: float | None) -> str:
        """Past days can show that a thing is rare, but not that it never happens."""
        if probability is not None and probability < 0.01:
            return "< 1%"
        return self.percent(probability, 1 if (probability or 0) < 0.1 else 0)

    def ratio(self, share: float) -> str:
        """Rounded down, so that a ratio just under a threshold never reads as on it."""
        return self.percent(float(Decimal(f"{share:.12f}").quantize(Decimal("0.001"), ROUND_FLOOR)), 1)

    def day(self, day: date, *, long: bool = False) -> str:
        return format_date(day, "full" if long else "medium", _LOCALES[self.language])

    @staticmethod
    def local_day(moment: datetime, timezone: str) -> date:
        return moment.astimezone(ZoneInfo(timezone)).date()

    def moment(self, moment: datetime, timezone: str, shown_day: date | None = None) -> str:
        """The date goes without saying on the day that the page is about."""
        local = moment.astimezone(ZoneInfo(timezone))
        return f"{local:%H:%M}" if local.date() == shown_day else f"{self.day(local.date())} {local:%H:%M}"

    def duration(self, span: timedelta, *, exact: bool = False) -> str:
        """Rounded down: a deadline must not look further off than it is. `exact` tells seconds too."""
        if exact and (seconds := max(int(span.total_seconds()), 0)) < 120:
            return format_unit(seconds, "duration-second", locale=_LOCALES[self.language])
        minutes = int(span.total_seconds() // 60)
        unit, size = ("minute", 1) if minutes < 120 else ("hour", 60) if minutes < 2880 else ("day", 1440)
        return format_unit(minutes // size, f"duration-{unit}", locale=_LOCALES[self.language])

    def listed(self, items: Iterable[str]) -> str:
        return format_list(list(items), locale=_LOCALES[self.language])
