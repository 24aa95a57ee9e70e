"""What would break a program that was written against an earlier schema or answer. Additions would not."""

import re

_ECHOED_AS_LIST = re.compile(r"\.devices\[\]\.(electric_)?efficiency$")
"""A plant is answered as it was sent, so these are lists only for one that was stored with a list."""
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def lost(old, new, place=""):
    """Where a JSON value no longer holds all that it did."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from lost(value, new[key], f"{place}.{key}") if key in new else [f"{place}.{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from lost(*pair, f"{place}[{index}]")
    elif old != new:
        yield f"{place} was {old!r:.80} and is {new!r:.80}"


def breaks(old, new):
    """Where an OpenAPI schema refuses what an earlier one took, or withholds what it gave."""
    comparison = _Comparison(old, new)
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            if after := new["paths"].get(path, {}).get(method):
                yield from comparison.operation(before, after, f"{method} {path}")
            else:
                yield f"{method} {path} is gone"


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old["components"]["schemas"], new["components"]["schemas"]
        self.entered = set()

    def operation(self, before, after, place):
        yield from self.schema(_parameters(before), _parameters(after), f"{place} parameters", sent=True)
        bodies = before.get("requestBody", {}), after.get("requestBody", {})
        if bodies[1].get("required") and not bodies[0].get("required"):
            yield f"{place} now needs a body"
        yield from self.content(*bodies, f"{place} body", sent=True)
        for status, answer in before["responses"].items():
            if (now := after["responses"].get(status)) is None:
                yield f"{place} no longer answers {status}"
                continue
            yield from (
                f"{place} lost {h}" for h in answer.get("headers", {}) if h not in now.get("headers", {})
            )
            yield from self.content(answer, now, f"{place} {status}", sent=False)

    def content(self, before, after, place, *, sent):
        for media, entry in before.get("content", {}).items():
            if (now := after.get("content", {}).get(media)) is None:
                yield f"{place} lost {media}"
            else:
                yield from self.schema(entry.get("schema", {}), now.get("schema", {}), place, sent=sent)

    def schema(self, before, after, place, *, sent):
        if (
            sent
            and before.get("default") != after.get("default")
            and not isinstance(before.get("default"), dict)
        ):
            yield f"{place} has another default"
        befores, afters = _variants(before, self.old), _variants(after, self.new)
        added = {v.get("type") for v in afters} - {v.get("type") for v in befores}
        if not sent and added - ({"array"} if _ECHOED_AS_LIST.search(place) else set()):
            yield f"{place} may now have another type"
        for variant in befores:
            alike = [v for v in afters if v.get("type") == variant.get("type")]
            if alike:
                yield from min((list(self.variant(variant, v, place, sent)) for v in alike), key=len)
            elif sent:
                yield f"{place} no longer takes {variant.get('type')}"

    def variant(self, before, after, place, sent):
        """A model may hold itself, as a message does in its parameters."""
        if (pair := (id(before), id(after))) not in self.entered:
            self.entered.add(pair)
            yield from self._variant(before, after, place, sent)
            self.entered.remove(pair)

    def _variant(self, before, after, place, sent):
        if _values(after) and not (_values(before) <= _values(after) and (_values(before) or not sent)):
            yield f"{place} lost values"
        if sent:
            for name in (n for n in (*_LOWER, *_UPPER) if n in after):
                sign = 1 if name in _LOWER else -1
                if name not in before or sign * after[name] > sign * before[name]:
                    yield f"{place} has a tighter {name}"
            if after.get("pattern") not in (None, before.get("pattern")):
                yield f"{place} has another pattern"
        was, now = set(before.get("required", [])), set(after.get("required", []))
        yield from (
            f"{place}.{name} changed in being required" for name in (now - was if sent else was - now)
        )
        for name, field in before.get("properties", {}).items():
            if name in after.get("properties", {}):
                yield from self.schema(field, after["properties"][name], f"{place}.{name}", sent=sent)
            else:
                yield f"{place}.{name} is gone"
        for name in ("items", "additionalProperties"):
            if isinstance(before.get(name), dict) and isinstance(after.get(name), dict):
                yield from self.schema(before[name], after[name], f"{place}[]", sent=sent)


def _parameters(operation):
    given = {f"{p['in']}:{p['name']}": p for p in operation.get("parameters", [])}
    return {
        "properties": {name: parameter["schema"] for name, parameter in given.items()},
        "required": [name for name, parameter in given.items() if parameter.get("required")],
    }


def _variants(schema, components):
    if "$ref" in schema:
        return _variants(components[schema["$ref"].rpartition("/")[2]], components)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [v for option in options for v in _variants(option, components)] if options else [schema]


def _values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", []))
