"""Units as files spell them, and their worth in the plant's own."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from app.files.words import fold
from solver.core import Message

UnitKind = Literal["power", "temperature", "flow", "price", "other"]


@dataclass(frozen=True)
class Unit:
    name: str
    kind: UnitKind
    scale: float = 1.0
    shift: float = 0.0
    amount: bool = False
    """An amount in an interval, such as kWh, rather than a rate."""

    @property
    def label(self) -> str:
        """Its name for a message: a symbol, or words that can be translated."""
        return _IN_WORDS.get(self.name, self.name)


_IN_WORDS: dict[str, Message] = {
    name: name
    for name in (
        Message("per_kwh", "per kWh"),
        Message("cents_per_kwh", "cents per kWh"),
        Message("per_mwh", "per MWh"),
    )
}


KW = Unit("kW", "power")
CELSIUS = Unit("°C", "temperature")
LITRES_PER_HOUR = Unit("l/h", "flow")
PER_KWH = Unit("per kWh", "price")
BASE: dict[UnitKind, Unit] = {unit.kind: unit for unit in (KW, CELSIUS, LITRES_PER_HOUR, PER_KWH)}

_PER = r" ?(?:/|per ) ?"
_HOUR = r"(?:hour|hr|h|小时|时)"
_LITRE = r"(?:lit(?:re|er)s?|l|升)"
_WATTS = (
    ("万kW", 1e4, "万 ?k ?w|万千瓦|萬千瓦|10 ?4 ?kw"),
    ("GW", 1e6, "g ?w|gigawatts?|吉瓦"),
    ("MW", 1e3, "m ?w|megawatts?|兆瓦|мвт"),
    ("kW", 1.0, "k ?w|kilo ?watts?|千瓦|квт"),
    ("W", 1e-3, "w|watts?|瓦|вт"),
)
_TIMES_HOUR = r"[ ·⋅•*.-]?(?:hours?|h|小时|时|時|ч)"
# The first that fits is taken, so a longer spelling stands before one that it contains.
_SPELLINGS: list[tuple[str, Unit]] = [
    (rf"(?:ct|cents?|c|p|¢|分){_PER}kwh", Unit("cents per kWh", "price", 0.01)),
    (rf"(?:/|per |(?:eur|usd|gbp|cny) ) ?(?:mw{_TIMES_HOUR}|兆瓦时)", Unit("per MWh", "price", 1e-3)),
    (rf"(?:/|per |(?:eur|usd|gbp|cny) ) ?(?:kw{_TIMES_HOUR}|千瓦时|度)", PER_KWH),
    *((rf"(?:{s})h{_PER}{_HOUR}", Unit(name, "power", scale)) for name, scale, s in _WATTS),
    (r"[kmg]?w ?/ ?(?:m2|kwp)|(?:/|per ) ?[km]w|[km]wp", Unit("other", "other")),
    *((rf"(?:{s}){_TIMES_HOUR}", Unit(f"{name}h", "power", scale, amount=True)) for name, scale, s in _WATTS),
    *(
        (rf"(?:{s})(?:e|el|th)?" if name != "W" else s, Unit(name, "power", scale))
        for name, scale, s in _WATTS
    ),
    (rf"gj{_PER}{_HOUR}", Unit("GJ/h", "power", 1e6 / 3600)),
    (rf"mj{_PER}{_HOUR}", Unit("MJ/h", "power", 1e3 / 3600)),
    ("gj", Unit("GJ", "power", 1e6 / 3600, amount=True)),
    ("mj", Unit("MJ", "power", 1e3 / 3600, amount=True)),
    (r"[°o] ?c|deg(?:rees?)? ?c|celsius|摄氏度", CELSIUS),
    (r"[°o] f|°f|deg(?:rees?)? ?f|fahrenheit", Unit("°F", "temperature", 5 / 9, -160 / 9)),
    ("kelvin", Unit("K", "temperature", 1, -273.15)),
    (rf"{_LITRE}(?:{_PER}| ){_HOUR}|lph", LITRES_PER_HOUR),
    (rf"{_LITRE}(?:{_PER}| )min(?:ute)?|lpm", Unit("l/min", "flow", 60)),
    (rf"{_LITRE}{_PER}s", Unit("l/s", "flow", 3600)),
    (rf"m3(?:{_PER}| ){_HOUR}", Unit("m³/h", "flow", 1000)),
    ("gpm", Unit("US gal/min", "flow", 227.12470704)),
    ("m3", Unit("m³", "flow", 1000, amount=True)),
    ("lit(?:re|er)s?", Unit("l", "flow", amount=True)),
    (
        r"[km]?varh?|[km]vah?|hz|%|(?:kilo)?volts?|amps?|therms?|ccf|[$€£¥]|eur|usd|gbp|cny",
        Unit("other", "other"),
    ),
]
_PATTERNS = [(re.compile(rf"(?<![a-zа-я](?=[a-zа-я]))(?:{s})(?![a-zа-я])"), unit) for s, unit in _SPELLINGS]
_ALONE = {"度": "kwh", "万度": "万kwh", "c": "°c", "f": "°f", "k": "kelvin", "l": "litre", "元": "¥"}
_ALONE |= {"v": "volts", "kv": "kilovolts", "a": "amps"}


@lru_cache(maxsize=4096)
def _find(text: str) -> tuple[Unit | None, str]:
    """The unit in a name, and the name without it."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=[a-z]{3})(?=[KM][Ww]h?$|kWh?$)", " ", text[:500]))
    text = re.sub(r"_([cfw])$", r"(\1)", text.casefold().strip()).replace("_", " ")
    # A letter in brackets is a unit only if there is no other: in "Energy Wh (A)" it is a phase.
    found = _search(text)
    return (
        found if found[0] else _search(re.sub(r"(?:^|[(\[])\s*(\w{1,2})\s*(?:[)\]]|$)", _spelled_out, text))
    )


def _search(text: str) -> tuple[Unit | None, str]:
    # What stands in brackets is more likely the unit than a word of the name is.
    spans = [m.span() for m in re.finditer(r"[(\[【][^()\[\]【】]*[)\]】]", text)][::-1]
    for start, end in [*spans, (0, len(text))]:
        for pattern, unit in _PATTERNS:
            for match in pattern.finditer(text, start, end):
                # "500 kW" is a rating, and a W amid words is a Polish preposition or a building's wing.
                rating = (
                    re.search(r"(?:^|[\s(:=])(?!\d\.\d\d?\.\d)\d[\d.,]* ?$", text[: match.start()])
                    and unit.kind != "price"
                )
                named_power = re.search(
                    r"(^|[(\[【/:]|in|power|load|leistung|功率) ?$", text[: match.start()]
                )
                if rating or (
                    match[0] == "w" and (text[match.end() : end].strip(" )]】") or not named_power)
                ):
                    continue
                named = Unit(match[0], "other") if unit.kind == "other" else unit
                # A price's brackets also hold its currency.
                cut = (start, end) if unit.kind == "price" and (start, end) in spans else match.span()
                return named, fold(f"{text[: cut[0]]} {text[cut[1] :]}")
    return None, fold(text)


def _spelled_out(match: re.Match[str]) -> str:
    bare_letter = match[0] == match[1] and match[0].isascii()
    return f"({_ALONE[match[1]]})" if match[1] in _ALONE and not bare_letter else match[0]


def is_currency(unit: Unit | None) -> bool:
    return unit is not None and unit.name in ("$", "€", "£", "¥", "eur", "usd", "gbp", "cny")


def unit_in(text: str) -> Unit | None:
    return _find(text)[0]


def stem(text: str) -> str:
    """A name without its unit, folded."""
    return _find(text)[1]


def unit_named(text: str) -> Unit | None:
    """The unit, if the text is nothing else."""
    unit, rest = _find(f"({text.strip('()[]')})")
    return unit if re.fullmatch(r"(in )?|(an |per )?(interval|\d+ ?min)|eur|usd|cny|gbp|元", rest) else None
