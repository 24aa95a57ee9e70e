"""Which way a meter's channel counts, and which share of the meter it is, by what it is called."""

import re
from collections.abc import Iterable
from typing import Literal

from app.files import words
from app.files.units import stem

Flow = Literal["import", "export"]
# OBIS codes 1.8.x and 2.8.x, and A+ and A- for active energy.
_CODES = {
    flow: re.compile(
        rf"(?<![\d.]){number}[._](?:[5789]|29)[._]\d(?![\d.])|(?<![^\s(_])(?:[APE]{sign}|{sign}[AP])(?![^\s()\[_])"
    )
    for flow, number, sign in (("import", 1, r"\+"), ("export", 2, "[-−]"))
}
_NMI_SUFFIX = re.compile(r"(?:^|[#\s_-])([EB])\d(?![^\s(\[])")
_TARIFF_CODE = re.compile(
    r"(?<!\d)[12] [89] [1-9](?!\d)|(?<![a-z])(?:(?:t|tari[a-z]+|rate|费率) ?[1-9]|f[1-3])(?!\d)"
)
_ELEMENT = re.compile(r"(?<![a-z])(?:[leb]|phase ?)[1-9](?!\d)|(?<![a-z])(?:phase )?[abc](?:相|$)")
_LETTER_PAIRS = ({"i", "e"}, {"d", "r"})
_EXPORT_TITLE = re.compile(
    r"(?<!data )(?<!file )(?<!csv )(?<!excel )"
    r"\bexport(ed)? (only\b|energy|power|electricity|channel|register|to (the )?grid)"
    r"|\b((?<!read )only|grid|active|direction|channel|flow|register|quantity) export\b(?! no)"
)


def way_in(label: str, *, has_nmi: bool = False) -> Flow | None:
    """The way that a label names, of whatever. `has_nmi` if it may be an Australian stream's suffix."""
    if has_nmi and (suffix := _NMI_SUFFIX.search(label)):
        return "import" if suffix[1] == "E" else "export"
    imports = words.IMPORT.found_in(label) or bool(_CODES["import"].search(label))
    exports = words.EXPORT.found_in(label) or bool(_CODES["export"].search(label))
    if imports == exports or words.NOT_POWER.found_in(label):
        return None
    return "import" if imports else "export"


def flow_in(label: str, *, has_nmi: bool = False) -> Flow | None:
    """The way, if it is that of electricity which flowed through the grid's meter."""
    other = (words.CARRIER, words.NOT_A_READING, words.GENERATOR, words.STORAGE)
    return None if any(kind.found_in(label) for kind in other) else way_in(label, has_nmi=has_nmi)


def subject(labels: Iterable[str]) -> set[str]:
    """What labels say besides a way, a tariff, a phase or a unit: "north" of "North import T1 (kWh)"."""
    rest: set[str] = set()
    for label in labels:
        text = _ELEMENT.sub(" ", without_tariff(stem(words.apart(label))))
        text = " ".join(word for word in text.split() if not (word.isascii() and way_in(word)))
        for kind in (words.IMPORT, words.EXPORT, words.USAGE, words.GRID, words.REGISTER, words.PLAIN):
            text = kind.without(text)
        rest.update(re.findall(r"[^\W\d]{2,}", text))
    return rest


def title_says_export(title: str) -> bool:
    """Most titles with the word mean an export of data, and "surplus" may be in a firm's name."""
    if flow_in(title) != "export":
        return False
    text = words.fold(title)
    return bool(_EXPORT_TITLE.search(text)) or not (subject([title]) or "export" in text)


def are_ways(header: str, labels: set[str]) -> bool:
    """Whether a column's labels tell directions, though not which is which."""
    return len(labels) <= 3 and (
        words.DIRECTION.are(header)
        or {label.casefold() for label in labels} in _LETTER_PAIRS
        or (any(map(words.EITHER_WAY.found_in, labels)) and not any(map(words.FLAG.found_in, labels)))
    )


def names_a_tariff(label: str) -> bool:
    return words.TARIFF.found_in(label) or bool(_TARIFF_CODE.search(words.fold(label)))


def without_tariff(label: str) -> str:
    return words.TARIFF.without(_TARIFF_CODE.sub(" ", words.fold(label)))


def names_an_element(label: str) -> bool:
    """A phase, or one of a meter's measuring elements such as E2."""
    return bool(_ELEMENT.search(words.fold(label)))
