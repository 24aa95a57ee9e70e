"""Every field says what it means, and every number says its unit."""

import importlib
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

import pytest
from pydantic import BaseModel, RootModel

from app.api.main import create_app
from tests.stacks import settings_for

ROOT = Path(__file__).parent.parent
UNIT_BY_WORD = {
    "kw": r"\bkW\b",
    "kwh": r"\bkWh\b",
    "m3": r"m³|cubic metre",
    "c": r"°C",
    "m2": r"m²",
    "s": r"\bseconds?\b",
    "seconds": r"\bseconds?\b",
    "minutes": r"\bminutes?\b",
    "hour": r"\bhours?\b",
    "hours": r"\bhours?\b",
    "days": r"\bdays?\b",
    "mb": r"\bMB\b|megabytes",
    "price": r"\bcurrency\b",
    "prices": r"\bcurrency\b",
    "cost": r"\bcurrency\b",
    "soc": r"\bshare\b",
    "share": r"\bshare\b",
}
"""What a description must state, for each of these words in a numeric field's name."""
ANY_UNIT = (
    r"\b(kWh?|seconds|minutes|hours|days|currency|unit|count(ed)?|index|share|ratio|factor|multiple"
    r"|(status|port) (code|number))\b|°C"
)


def fault_of(name, description, *, numeric):
    if not (description or "").strip():
        return "has no description"
    if not numeric:
        return None
    units = [UNIT_BY_WORD[word] for word in name.split("_") if word in UNIT_BY_WORD] or [ANY_UNIT]
    lacking = [unit for unit in units if not re.search(unit, description)]
    return f"does not state its unit: {'any' if lacking == [ANY_UNIT] else lacking[0]}" if lacking else None


def models():
    """Every model that the source defines, private ones included."""
    for path in sorted(path for package in ("solver", "app") for path in (ROOT / package).rglob("*.py")):
        if re.search(r"^class ", path.read_text("utf-8"), re.MULTILINE):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            for thing in list(vars(importlib.import_module(name)).values()):
                is_model = isinstance(thing, type) and issubclass(thing, BaseModel)
                # Pydantic also puts what it makes of a generic, such as `Page[Bid]`, into the module.
                if is_model and thing.__module__ == name and thing.__name__.isidentifier():
                    yield thing


def value_types(annotation):
    """What a field holds, inside any lists, maps and unions."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return {type(value) for value in arguments}
    if origin is Annotated:
        return value_types(arguments[0])
    if origin is dict:
        return value_types(arguments[1])
    return set().union(*map(value_types, arguments)) if origin else {annotation}


def json_types(schema):
    """The same, from a JSON schema."""
    inner = [*schema.get("anyOf", []), *schema.get("oneOf", []), *schema.get("prefixItems", [])]
    inner += [schema.get("items"), schema.get("additionalProperties")]
    return {schema.get("type")}.union(*(json_types(part) for part in inner if isinstance(part, dict)))


def openapi_fields(document):
    """Each property of a component or a form, and each parameter, as its place, name and schema."""
    objects = dict(document["components"]["schemas"])
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            for parameter in operation.get("parameters", []):
                schema = {**parameter["schema"], "description": parameter.get("description")}
                yield f"{method} {path}", parameter["name"], schema
            for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
                objects[f"{method} {path} {media_type}"] = content["schema"]
    for place, schema in objects.items():
        yield from ((place, name, field) for name, field in schema.get("properties", {}).items())


def test_every_field_of_every_model_is_described_with_its_unit():
    found, faults = list(models()), []
    assert {"Plant", "Storage", "BidResult", "Paging", "Settings"} <= {model.__name__ for model in found}
    for model in found:
        for name, field in model.model_fields.items():
            types = value_types(field.annotation)
            # What may also be text, such as a part of a fault's location, is no quantity.
            numeric = bool(types & {int, float, Decimal}) and str not in types
            description = model.__doc__ if issubclass(model, RootModel) else field.description
            if fault := fault_of(name, description, numeric=numeric):
                faults.append(f"{model.__module__}.{model.__name__}.{name} {fault}")
    assert not faults, "\n".join(faults)


def test_every_field_and_parameter_of_the_api_is_described_with_its_unit(tmp_path):
    document = create_app(settings_for(f"sqlite:///{tmp_path}/unused.db")).openapi()
    fields, faults = list(openapi_fields(document)), []
    assert {"bid_kw", "wait", "file"} <= {name for _, name, _ in fields}
    for place, name, schema in fields:
        types = json_types(schema)
        numeric = bool(types & {"number", "integer"}) and "string" not in types
        if fault := fault_of(name, schema.get("description"), numeric=numeric):
            faults.append(f"{place}: {name} {fault}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("power_kw", "The rating, in kWh", "The rating, in kW"),
        ("price_per_kwh", "The price of a kWh", "The price, in the plant's currency a kWh"),
        ("total", "The day's revenue", "The day's revenue, in the plant's currency"),
        ("workers", " ", "The count of workers"),
    ],
)
def test_a_missing_or_wrong_unit_is_found(name, wrong, right):
    assert fault_of(name, wrong, numeric=True)
    assert not fault_of(name, right, numeric=True)
