"""Dates in any order and language."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

from babel import Locale

from app.files.options import AS_SET, DateOrder, FileError, shown
from app.files.words import fold
from solver.core import Message

_LANGUAGES = "en en_GB de de_AT fr es it pt nl sv da nb fi pl ro tr hu cs ru uk el id zh ja ko"
_FILLERS = {
    "年",
    "月",
    "日",
    "号",
    "년",
    "월",
    "일",
    "st",
    "nd",
    "rd",
    "th",
    "of",
    "de",
    "er",
    "г",
    "r",
    "at",
    "um",
    "a",
}
_ORDERS: dict[DateOrder, Message] = {
    "dmy": Message("day_first", "day first"),
    "mdy": Message("month_first", "month first"),
    "ymd": Message("year_first", "year first"),
}


_CHOICES = {
    order.code: order for order in (Message("dmy", "dmy"), Message("mdy", "mdy"), Message("ymd", "ymd"))
}


class WrittenDate(NamedTuple):
    """A date's text, and what it means in each order that makes sense of it."""

    text: str
    dmy: date | None
    mdy: date | None
    ymd: date | None


@cache
def _names() -> dict[str, int]:
    """Months by name, and 0 for weekdays. English wins where languages differ."""
    months: dict[str, int] = {}
    weekdays: dict[str, int] = {}
    for language in _LANGUAGES.split():
        locale = Locale.parse(language)
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for number, name in locale.months[context][width].items():
                    months.setdefault(fold(name).removeprefix("de "), number)
                for name in locale.days[context][width].values():
                    weekdays |= dict.fromkeys(fold(name).split(), 0)
    return weekdays | months | {"mrz": 3}


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) in (2, 4) and len(day) <= 2 and len(str(month)) <= 2:
        number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 80 else 2000)
        with suppress(ValueError):
            return date(number, int(month), int(day)) if 1970 < number <= 2200 else None
    return None


@lru_cache(maxsize=20_000)
def written_date(text: str) -> WrittenDate | None:
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(compact := numbers[0]) == 8:
        if _date(compact[:4], compact[4:6], compact[6:]):
            numbers = [compact[:4], compact[4:6], compact[6:]]
        elif compact[4:6] == "20":
            numbers = [compact[:2], compact[2:4], compact[4:]]
    if len(numbers) not in (2, 3) or re.search(r"[=:%]", text):
        return None
    words = [word for word in re.findall(r"[^\W\d]+", fold(text)) if word not in _FILLERS]
    named = [_names().get(word, _names().get(word[1:]) if word[0] == "日" else None) for word in words]
    if None in named:
        return None
    if len(numbers) == 3:
        a, b, c = numbers
        if (
            not words
            and re.fullmatch(r"[-+]?\d+([,. ]\d{3})*[,.]\d+", text)
            and len(set(re.findall(r"\D", text))) > 1
        ):
            return None
        found = WrittenDate(text, _date(c, b, a), _date(c, a, b), _date(a, b, c))
    elif months := [month for month in named if month]:
        # In "mar 3 jun 2025" the first word is a Spanish Tuesday.
        (a, b), month = numbers, months[-1]
        found = WrittenDate(text, _date(b, month, a), _date(b, month, a), _date(a, month, b))
    else:
        return None
    meanings = {meaning for meaning in found[1:] if meaning}
    if len(meanings) == 1 and (len(numbers) == 2 or len(numbers[0]) == 4):
        return certain(meanings.pop(), text)
    return found if meanings else None


def certain(day: date, text: str = "") -> WrittenDate:
    return WrittenDate(text or str(day), day, day, day)


def settle_dates(
    written: Iterable[WrittenDate], given: DateOrder | None, header: str, day: date | None, notes: list[str]
) -> dict[WrittenDate, date]:
    """One order for all of a table's dates, from evidence or else from the user."""
    dates = list(dict.fromkeys(written))
    readings = {order: [getattr(d, order) for d in dates] for order in _ORDERS}
    possible = [order for order in ([given] if given else _ORDERS) if all(readings[order])]
    if not possible:
        order = given or max(_ORDERS, key=lambda order: sum(map(bool, readings[order])))
        odd = shown(dates[readings[order].index(None)].text)
        if given:
            raise FileError.ask(
                "date_order",
                Message(
                    "wrong_date_order", "{text} is no date with the {order}", text=odd, order=_ORDERS[order]
                ),
                Message("another_order", "another order"),
            )
        raise FileError.of(
            Message(
                "mixed_dates",
                "has most dates with the {order}, but also {text}; write them all alike",
                order=_ORDERS[order],
                text=odd,
            )
        )
    open_dates = [d for d in dates if not d.dmy == d.mdy == d.ymd]
    if open_dates:
        why = AS_SET if given else Message("only_order", "the only order that fits them all")
        if len({tuple(readings[order]) for order in possible}) > 1:
            possible, why = _likeliest(possible, readings, open_dates, header, day)
        example = open_dates[0]
        meant = getattr(example, possible[0])
        notes.append(
            Message(
                "date_order",
                "Dates have the {order} ({why}): {text} is {day}.",
                order=_ORDERS[possible[0]],
                why=why,
                text=shown(example.text),
                day=meant,
            )
        )
    return dict(zip(dates, readings[possible[0]], strict=True))


def _likeliest(
    possible: list[DateOrder],
    readings: dict[DateOrder, list[date]],
    open_dates: list[WrittenDate],
    header: str,
    day: date | None,
) -> tuple[list[DateOrder], Message]:
    def in_a_row(order: DateOrder) -> int:
        return sum((b - a).days == 1 for a, b in pairwise(sorted(set(readings[order]))))

    spelled = re.search(r"\b([dtjg]{2}\W?mm|mm\W?dd|yy(yy)?\W?mm)", header.casefold())
    stated = {"m": "mdy", "y": "ymd"}.get(spelled[0][0], "dmy") if spelled else None
    most = max(map(in_a_row, possible))
    dotted = all(re.search(r"\d\. ?\d+\. ?\d", d.text) for d in open_dates)
    # The day asked for may tell a year from a day, but a file for 4 March must not pass for 3 April.
    years = [o for o in possible if day and any(d.year == day.year for d in readings[o])]
    for keep, why in (
        ([stated], Message("order_by_header", "as the header says")),
        (
            [order for order in possible if in_a_row(order) == most],
            Message("order_by_sequence", "so that the days follow each other"),
        ),
        (years, Message("order_by_year", "by the year asked for")),
        (["dmy", "ymd"] if dotted else [], Message("order_by_dots", "as is the custom with dots")),
    ):
        possible = [order for order in possible if order in keep] or possible
        if len({tuple(readings[order]) for order in possible}) == 1:
            return possible, why
    example = next(d for d in open_dates if len({getattr(d, order) for order in possible}) > 1)
    meanings = _either(
        [
            Message("date_reading", "{day} ({order})", day=getattr(example, order), order=_ORDERS[order])
            for order in possible
        ]
    )
    raise FileError.ask(
        "date_order",
        Message(
            "ambiguous_date", "the date {text} may be {meanings}", text=shown(example.text), meanings=meanings
        ),
        _either([_CHOICES[order] for order in possible]),
    )


def _either(choices: list[Message]) -> Message:
    return reduce(lambda one, other: Message("either", "{one} or {other}", one=one, other=other), choices)
