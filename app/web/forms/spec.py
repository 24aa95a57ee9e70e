"""The shape of a form, derived from a model's JSON schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel

BoxKind = (
    Literal["text", "number", "profile", "numbers", "integers", "lines", "flag", "choice", "date", "stamp"]
    | Literal["group", "rows", "map"]
)
KEY = "key"
"""In a map's row, the field that holds its name."""
VALUE = "value"
"""In a row that is no object, the field that holds it."""
MOST_DRAWN = 50
"""How many sites, series or devices get boxes of their own."""
_Schema = Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    kind: BoxKind
    key: str = ""
    required: bool = False
    default: Any = None
    description: str = ""
    label: str | None = None
    """A user's own name for it, shown as it is."""
    owner: str = ""
    """The name of the model that it is a field of."""
    is_share: bool = False
    of_dates: bool = False
    is_packed: bool = False
    """A group of too many boxes to draw, which are typed as the lines of one."""
    choices: tuple[Any, ...] = ()
    names: Mapping[Any, str] = field(default_factory=dict)
    """Users' own names for the choices."""
    fields: tuple["Spec", ...] = ()
    variants: Mapping[str, "Spec"] = field(default_factory=dict)
    """What a row may be, by its `type`; under "" where there is only one kind."""

    def __getitem__(self, key: str) -> "Spec":
        return {spec.key: spec for spec in self.fields}[key]

    @property
    def of_sessions(self) -> bool:
        """Such rows may be hundreds, so they are shown and carried over as one."""
        return self.kind == "rows" and any(
            row.fields[0].owner == "ChargingSession" for row in self.variants.values() if row.fields
        )

    def packed_if_long(self) -> "Spec":
        has_rows = any(spec.variants for spec in self.fields)
        return replace(self, is_packed=len(self.fields) > MOST_DRAWN and not has_rows)

    def changed(self, *specs: "Spec", without: tuple[str, ...] = ()) -> "Spec":
        """With these fields in place of those of the same key, or else added."""
        fields = {spec.key: spec for spec in (*self.fields, *specs) if spec.key not in without}
        return replace(self, fields=tuple(fields.values()))


@cache
def spec_of(model: type[BaseModel]) -> Spec:
    schema = model.model_json_schema()
    return replace(_derive(schema, schema.get("$defs", {})), required=True, description="")


def _derive(schema: _Schema, known: _Schema) -> Spec:
    if "$ref" in schema:
        return _derive(known[schema["$ref"].rpartition("/")[2]], known)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        specs = [_derive(member, known) for member in members if member.get("type") != "null"]
        if [spec.kind for spec in specs] == ["number", "numbers"]:
            return Spec("profile", is_share=specs[0].is_share)
        if specs[0].kind == "flag":  # It may be left open, which a tick box cannot say.
            return Spec("choice", choices=(True, False))
        return specs[0]
    if "enum" in schema or "const" in schema:
        return Spec("choice", choices=tuple(schema.get("enum") or [schema["const"]]))
    match schema.get("type"), schema.get("format"):
        case "object", _:
            return _object(schema, known)
        case "array", _:
            return _array(schema["items"], known)
        case "number" | "integer", _:
            return Spec("number", is_share=schema.get("maximum", schema.get("le", 2)) <= 1)
        case "boolean", _:
            return Spec("flag")
        case "string", "date":
            return Spec("date")
        case "string", "date-time":
            return Spec("stamp")
        case "string", _:
            return Spec("text")
    raise TypeError(f"No form field can hold {schema}")


def _object(schema: _Schema, known: _Schema) -> Spec:
    if "properties" not in schema:
        value = _derive(schema["additionalProperties"], known)
        fields = value.fields or (replace(value, key=VALUE, required=True),)
        return Spec("map", variants={"": Spec("group", fields=(Spec("text", KEY, required=True), *fields))})
    fields = tuple(
        replace(
            _derive(part, known),
            key=key,
            owner=schema.get("title", ""),
            required=key in schema.get("required", ()),
            default=part.get("default"),
            description=part.get("description", ""),
        )
        for key, part in schema["properties"].items()
    )
    return Spec("group", fields=fields)


def _array(items: _Schema, known: _Schema) -> Spec:
    if "discriminator" in items:
        rows = (_derive(member, known) for member in items["oneOf"])
        return Spec("rows", variants={row["type"].choices[0]: row.changed(without=("type",)) for row in rows})
    if items.get("type") == "integer":
        return Spec("integers")
    item = _derive(items, known)
    if item.kind == "number":
        return Spec("numbers", is_share=item.is_share)
    if item.kind == "date":
        return Spec("lines", of_dates=True)
    if item.kind in ("text", "choice"):
        return Spec("lines", choices=item.choices)
    row = item if item.kind == "group" else Spec("group", fields=(replace(item, key=VALUE, required=True),))
    return Spec("rows", variants={"": row})
