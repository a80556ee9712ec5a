"""The JSON Schema and an example for a field's type, as the pipeline would write its values."""

from __future__ import annotations

import datetime
import decimal
import enum
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args, get_origin

from errcore._model.annotations import field_types, is_union, member_names, unwrapped
from errcore._model.declared_fields import REQUIRED
from errcore._model.errors import HTTPError, declaration_of
from errcore._safety.secrets import BUILT_IN
from errcore._safety.values import Cleaner

_MAX_DEPTH = 6
# bool comes before int, and datetime before date, since the first is a subclass of the second.
_SCALARS: tuple[tuple[type, dict[str, Any], Any], ...] = (
    (type(None), {"type": "null"}, None),
    (bool, {"type": "boolean"}, True),
    (int, {"type": "integer"}, 1),
    (float, {"type": "number"}, 1.5),
    (str, {"type": "string"}, "example"),
    (bytes, {"type": "string"}, "example"),
    (decimal.Decimal, {"type": "string", "format": "decimal"}, "1.50"),
    (datetime.datetime, {"type": "string", "format": "date-time"}, "2030-01-31T12:00:00+00:00"),
    (datetime.date, {"type": "string", "format": "date"}, "2030-01-31"),
    (datetime.time, {"type": "string"}, "12:00:00"),
    (datetime.timedelta, {"type": "number"}, 60.0),
    (uuid.UUID, {"type": "string", "format": "uuid"}, "00000000-0000-4000-8000-000000000000"),
)
# Examples for a declared error's fields, so that its sentence reads as a real one would.
_NUMBERS = {
    "balance": 30,
    "available": 3,
    "remaining": 3,
    "cost": 50,
    "price": 50,
    "requested": 5,
    "quantity": 5,
    "count": 5,
    "attempts": 5,
    "limit": 100,
    "max": 100,
    "min": 1,
    "id": 4711,
    "number": 4711,
    "seconds": 60,
    "days": 14,
    "version": 2,
}
_TEXTS = {
    "id": "a-4711",
    "sku": "TEA-250",
    "item": "tea",
    "product": "tea",
    "name": "green tea",
    "email": "user@example.com",
    "url": "https://example.com/",
    "currency": "EUR",
    "country": "CH",
    "plan": "starter",
    "role": "editor",
    "field": "quantity",
}


def type_name(hint: Any) -> str:
    text = hint.__name__ if isinstance(hint, type) and not get_args(hint) else str(hint)
    return re.sub(r"\b(?:\w+\.)+(?=\w)", "", text)


def example_fields(cls: type[HTTPError]) -> dict[str, Any]:
    hints = field_types(cls)
    return {
        name: _believable(name, *schema_and_example(hints.get(name)), position)
        if default is REQUIRED or default is None
        else default
        for position, (name, default) in enumerate(declaration_of(cls).fields.items())
    }


def _believable(name: str, schema: dict[str, Any], plain: Any, position: int) -> Any:
    """Choose by the last known word of the field's name. Other numbers at least differ."""
    if "enum" in str(schema):  # only the enum's own values are valid
        return plain
    if type(plain) is list and len(plain) == 1:
        return [_believable(name.removesuffix("s"), schema, plain[0], position)]
    if plain == "example" or type(plain) is int:
        table: dict[str, Any] = _TEXTS if plain == "example" else _NUMBERS
        known = [table[word] for word in name.lower().split("_") if word in table]
        return known[-1] if known else plain if plain == "example" else (50 * position or 1)
    return plain


def schema_and_example(hint: Any, depth: int = 0) -> tuple[dict[str, Any], Any]:
    """Return the schema and the example. A type that is not understood gets the empty schema."""
    hint = unwrapped(hint)
    cls, arguments = get_origin(hint) or hint, get_args(hint)
    if depth > _MAX_DEPTH:
        return {}, None
    if is_union(hint):
        options = [schema_and_example(argument, depth + 1) for argument in arguments]
        return {"anyOf": sorted((schema for schema, _ in options), key=str)}, options[0][1]
    if isinstance(cls, type) and issubclass(cls, enum.Flag):
        return {"type": "integer"}, 1
    if cls is Counter:
        return schema_and_example(dict[str, int], depth)
    if cls is Literal or (isinstance(cls, type) and issubclass(cls, enum.Enum)):
        choices: Any = arguments or cls
        values = Cleaner().value(list(choices))
        return {"enum": sorted(values, key=str)}, next(iter(values), None)
    if not isinstance(cls, type):
        return {}, "example"
    for scalar, schema, example in _SCALARS:
        if issubclass(cls, scalar):
            return dict(schema), example
    if names := member_names(cls):
        hints = field_types(cls)
        for name in filter(BUILT_IN.secrecy, names):  # redacted, unless a flag or a count
            hint = hints.get(name)
            hints[name] = hint if hint is bool else (hint | str) if hint in (int, float) else str
        members = {name: schema_and_example(hints.get(name), depth + 1) for name in names}
        properties = {name: schema for name, (schema, _) in members.items()}
        return {"type": "object", "properties": properties}, {n: m[1] for n, m in members.items()}
    if issubclass(cls, Mapping):
        schema, example = schema_and_example(arguments[-1] if arguments else Any, depth + 1)
        return {"type": "object", "additionalProperties": schema}, {"key": example}
    if issubclass(cls, Iterable) and cls.__module__ in (
        "builtins",
        "collections",
        "collections.abc",
    ):
        if len(arguments) > 1 and arguments[1] is not ...:
            items = [schema_and_example(argument, depth + 1) for argument in arguments]
            return {"type": "array", "prefixItems": [i[0] for i in items]}, [i[1] for i in items]
        schema, example = schema_and_example(arguments[0] if arguments else Any, depth + 1)
        return {"type": "array", "items": schema}, [example]
    return {}, "example"
