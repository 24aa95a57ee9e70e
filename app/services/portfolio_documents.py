"""A portfolio's own document, and what it asks of a plant that is to be one of its sites."""

from collections.abc import Iterator
from typing import Any

from pydantic import create_model

from app.db.base import Json
from solver.core import Document, Fault, InputError, Message, parse
from solver.schemas import Plant

_FROM_MEMBERS = ("grid", "gas", "devices", "sites", "uncertainty")
_LONGEST_NAME = 200
_OWN_FIELDS: dict[str, Any] = {
    name: (field.annotation, field) for name, field in Plant.model_fields.items() if name not in _FROM_MEMBERS
}
Portfolio: type[Document] = create_model(
    "Portfolio",
    __base__=Document,
    __doc__="A plant whose sites are stored plants. It has a plant's fields, but for those that they bring.",
    **_OWN_FIELDS,
)


def portfolio_document(data: Any) -> Json:
    """Checked and complete. `data` may be a portfolio as it was read, whose other fields are empty."""
    if isinstance(data, dict):
        if given := [name for name in _FROM_MEMBERS if data.get(name)]:
            message = Message(
                "comes_from_members", "comes from a portfolio's members; change them, and leave it out here"
            )
            raise InputError(Fault((name,), message) for name in given)
        data = {name: value for name, value in data.items() if name not in _FROM_MEMBERS}
    return parse(Portfolio, data).model_dump(mode="json")


def series_in(connection: Json) -> list[str]:
    """Of a stored plant with one connection, or of a site."""
    return list(dict.fromkeys(device["series"] for device in connection["devices"] if device.get("series")))


def misfits(plant: Json, site: str, portfolio: Json) -> Iterator[Message]:
    """Why a stored plant cannot be that site of the portfolio."""
    if plant.get("sites") or not plant.get("devices"):
        yield Message(
            "member_has_sites",
            "a member has one grid connection, and '{name}' is made of sites; add each as a plant of its own",
            name=plant["name"],
        )
        return
    for field in ("timezone", "currency"):
        if plant[field] != portfolio[field]:
            yield Message(
                "member_unlike_portfolio",
                "'{name}' is in {own}, but its portfolio is in {other}",
                name=plant["name"],
                own=plant[field],
                other=portfolio[field],
            )
    if len(f"{site}/{(series := max(series_in(plant), key=len, default=''))}") > _LONGEST_NAME:
        yield Message(
            "member_series_too_long",
            "the site's name and that of its series '{series}' may have {limit} characters together; "
            "shorten one",
            series=series,
            limit=_LONGEST_NAME - 1,
        )
