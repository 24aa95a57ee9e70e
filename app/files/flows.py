"""Which way a meter's channel counts, and which share of the meter it is, by what it is called."""

import re
from typing import Literal

from app.files import words

Flow = Literal["import", "export"]
# OBIS codes 1.8.x and 2.8.x, and A+ and A- for active energy.
_CODES = {
    flow: re.compile(
        rf"(?<![\d.]){number}[._](?:[5789]|29)[._]\d(?![\d.])|(?<![^\s(_])(?:[APE]{sign}|{sign}[AP])(?![^\s()\[_])"
    )
    for flow, number, sign in (("import", 1, r"\+"), ("export", 2, "[-−]"))
}
_NMI_SUFFIX = re.compile(r"(?:^|[#\s_-])([EB])\d(?![^\s(\[])")
_TARIFF_CODE = re.compile(r"(?<!\d)[12] [89] [1-9](?!\d)|(?<![a-z])(?:t|tari[a-z]+|rate|费率) ?[1-9](?!\d)")
_ELEMENT = re.compile(r"(?<![a-z])(?:[leb]|phase ?)[1-9](?!\d)|(?<![a-z])(?:phase )?[abc](?:相|$)")


def flow_in(label: str, *, has_nmi: bool = False) -> Flow | None:
    """None also for a label that names both ways. `has_nmi` if it may be an Australian stream's suffix."""
    if has_nmi and (suffix := _NMI_SUFFIX.search(label)):
        return "import" if suffix[1] == "E" else "export"
    imports = words.IMPORT.found_in(label) or bool(_CODES["import"].search(label))
    exports = words.EXPORT.found_in(label) or bool(_CODES["export"].search(label))
    if imports == exports or words.NOT_POWER.found_in(label) or words.NOT_THE_GRID.found_in(label):
        return None
    return "import" if imports else "export"


def names_a_tariff(label: str) -> bool:
    return words.TARIFF.found_in(label) or bool(_TARIFF_CODE.search(words.fold(label)))


def without_tariff(label: str) -> str:
    return words.TARIFF.without(_TARIFF_CODE.sub(" ", words.fold(label)))


def names_an_element(label: str) -> bool:
    """A phase, or one of a meter's measuring elements such as E2."""
    return bool(_ELEMENT.search(words.fold(label)))
