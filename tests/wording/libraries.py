"""Every error type of the validation libraries, as (type, stock message, errcore's message)."""

import dataclasses
import datetime as dt
import decimal
import enum
import inspect
import string
import typing as t
import uuid

import jsonschema
import marshmallow as ma
import msgspec
import pydantic
import pydantic_core

import errcore
from support.shorthand import body, raised, throw

INPUT = "subm1tted"


def said(schema, document):
    return summary(body(raised(errcore.validate, schema, document)))


def summary(answer):
    each = [f"{item['kind']}: {item['detail']}" for item in answer.get("errors", ())]
    return "; ".join(each) or f"{answer['status']} {answer.get('detail', '')}".strip()


def subclasses(cls):
    return [cls, *(below for child in cls.__subclasses__() for below in subclasses(child))]


def of_pydantic():
    for known in pydantic_core._pydantic_core.list_all_errors():
        context = known["example_context"]
        if context:
            samples = {"tag": INPUT, "expected": "'a' or 'b'", "expected_tags": "'a', 'b'"}
            samples |= {"expected_schemes": "'https'", "pattern": "^a", "class": "Shape"}
            samples |= {"error": INPUT, "encoding": "hex", "class_name": "Shape"}
            context = {k: samples.get(k, 2 if v == 0 else v) for k, v in context.items()}
        if known["type"] in ("value_error", "assertion_error"):
            context = {"error": ValueError("The application's words")}
        error = pydantic_core.PydanticKnownError(known["type"], context)
        own = {"value_error": ValueError, "assertion_error": AssertionError}.get(known["type"])
        to_raise = own("The application's words") if own else error
        check = pydantic.AfterValidator(lambda value, error=to_raise: throw(error))
        schema = pydantic.TypeAdapter(t.Annotated[t.Any, check])
        yield known["type"], error.message(), said(schema, INPUT)


def of_marshmallow():
    v = ma.validate
    failing = {
        "And": (v.And(v.Length(max=2)), INPUT),
        "ContainsNoneOf": (v.ContainsNoneOf(["a"]), ["a", INPUT]),
        "ContainsOnly": (v.ContainsOnly(["a"]), [INPUT]),
        "Email": (v.Email(), INPUT),
        "Equal": (v.Equal("a"), INPUT),
        "Length": (v.Length(equal=2), INPUT),
        "NoneOf": (v.NoneOf([INPUT]), INPUT),
        "OneOf": (v.OneOf(["a", "b"]), INPUT),
        "Predicate": (v.Predicate("isupper"), INPUT),
        "Range": (v.Range(1, 5), 7),
        "Regexp": (v.Regexp("^a"), INPUT),
        "URL": (v.URL(), INPUT),
    }
    owners = subclasses(v.Validator)[1:]
    cases = {c.__name__: failing[c.__name__] for c in owners if c.__module__ == v.__name__}
    samples = {"input": INPUT, "obj_type": "date", "awareness": "aware", "choices": "a, b"}
    for cls in subclasses(ma.fields.Field):
        if cls.__module__ == ma.fields.__name__:
            for key, template in vars(cls).get("default_error_messages", {}).items():
                error = ma.ValidationError(template.format(**samples))
                cases[f"{cls.__name__}.{key}"] = (lambda value, error=error: throw(error), INPUT)
    for name, (check, value) in cases.items():
        schema = ma.Schema.from_dict({"a": ma.fields.Raw(validate=check)})()
        yield name, schema.validate({"a": value})["a"][0], said(schema, {"a": value})


class Size(enum.Enum):
    SMALL = "s"


class Point(msgspec.Struct, forbid_unknown_fields=True, tag=True):
    x: int


def of_msgspec():
    dataclass = dataclasses.make_dataclass("Plain", [("x", int)])
    kinds = {
        "None": None,
        "Bool": bool,
        "Int": int,
        "Float": float,
        "Bytes": bytes,
        "ByteArray": bytearray,
        "MemoryView": memoryview,
        "DateTime": dt.datetime,
        "Time": dt.time,
        "Date": dt.date,
        "TimeDelta": dt.timedelta,
        "UUID": uuid.UUID,
        "Decimal": decimal.Decimal,
        "Enum": Size,
        "Literal": t.Literal["a"],
        "Union": int | list,
        "List": list,
        "Set": set,
        "FrozenSet": frozenset,
        "VarTuple": tuple,
        "Dict": dict,
        "Dataclass": dataclass,
        "Collection": list,
        "TypedDict": t.TypedDict("Typed", {"x": int}),
        "Struct": Point,
        "NamedTuple": t.NamedTuple("Named", [("x", int)]),
        "FrozenDict": dict,
    }
    cases = {f"{name}Type": (kind, INPUT) for name, kind in kinds.items()}
    cases |= {"StrType": (str, 1), "TupleType": (tuple[int, int], [1])}
    limits = {"gt": 9, "ge": 9, "lt": 1, "le": 1, "multiple_of": 2}
    cases |= {k: (t.Annotated[int, msgspec.Meta(**{k: n})], 5) for k, n in limits.items()}
    limits = {"pattern": "^a", "min_length": 20, "max_length": 2}
    cases |= {k: (t.Annotated[str, msgspec.Meta(**{k: n})], INPUT) for k, n in limits.items()}
    cases["tz"] = (t.Annotated[dt.datetime, msgspec.Meta(tz=True)], "2020-01-01T00:00:00")
    names = [cls.__name__ for cls in subclasses(msgspec.inspect.Type)[1:]]
    names += inspect.signature(msgspec.Meta).parameters
    never_fail = {"AnyType", "RawType", "ExtType", "CustomType", "Metadata", "title"}
    never_fail |= {"description", "examples", "extra_json_schema", "extra"}
    cases = {name: cases[name] for name in names if name not in never_fail}
    cases |= {"missing": (Point, {}), "unknown": (Point, {"x": 1, "y": INPUT})}
    cases["tag"] = (Point, {"type": INPUT, "x": 1})
    for name, (kind, value) in cases.items():
        schema = msgspec.defstruct("Holder", [("a", kind)])
        stock = raised(msgspec.convert, {"a": value}, schema)
        yield name, str(stock).partition(" - at")[0], said(schema, {"a": value})


INTEGER = {"type": "integer"}
KEYWORDS = {
    "$dynamicRef": ({"$dynamicRef": "#/$defs/a", "$defs": {"a": INTEGER}}, INPUT),
    "$recursiveRef": ({"type": "array", "items": {"$recursiveRef": "#"}}, [INPUT]),
    "$ref": ({"$ref": "#/definitions/a", "definitions": {"a": INTEGER}}, INPUT),
    "additionalItems": ({"items": [{}], "additionalItems": False}, [1, INPUT]),
    "additionalProperties": (False, {"a": INPUT}),
    "allOf": ([INTEGER], INPUT),
    "anyOf": ([INTEGER, {"const": "all"}], INPUT),
    "const": ("a", INPUT),
    "contains": (INTEGER, [INPUT]),
    "dependencies": ({"a": ["b"]}, {"a": INPUT}),
    "dependentRequired": ({"a": ["b"]}, {"a": INPUT}),
    "dependentSchemas": ({"a": {"required": ["b"]}}, {"a": INPUT}),
    "enum": (["a", "b"], INPUT),
    "exclusiveMaximum": (1, 5),
    "exclusiveMinimum": (9, 5),
    "format": ("ipv4", INPUT),
    "if": ({"if": {}, "then": INTEGER}, INPUT),
    "items": (INTEGER, [INPUT]),
    "maxItems": (1, [INPUT, 2]),
    "maxLength": (2, INPUT),
    "maxProperties": (1, {"a": INPUT, "b": 2}),
    "maximum": (1, 5),
    "minItems": (2, [INPUT]),
    "minLength": (20, INPUT),
    "minProperties": (2, {"a": INPUT}),
    "minimum": (9, 5),
    "multipleOf": (2, 5),
    "not": ({"type": "string"}, INPUT),
    "oneOf": ([{"type": "string"}, {"minLength": 1}], INPUT),
    "pattern": ("^a", INPUT),
    "patternProperties": ({"^a": INTEGER}, {"a": INPUT}),
    "prefixItems": ([INTEGER], [INPUT]),
    "properties": ({"a": INTEGER}, {"a": INPUT}),
    "propertyNames": ({"maxLength": 1}, {"ab": INPUT}),
    "required": (["a"], {}),
    "type": (["integer", "array"], INPUT),
    "unevaluatedItems": (False, [INPUT]),
    "unevaluatedProperties": (False, {"a": INPUT}),
    "uniqueItems": (True, [INPUT, INPUT]),
}


def of_jsonschema():
    drafts = jsonschema.Draft7Validator, jsonschema.Draft201909Validator
    drafts += (jsonschema.Draft202012Validator,)
    for keyword, draft in {name: cls for cls in drafts for name in cls.VALIDATORS}.items():
        value, document = KEYWORDS[keyword]
        is_whole = keyword.startswith("$") or keyword in ("if", "additionalItems")
        schema = draft(value if is_whole else {keyword: value}, format_checker=draft.FORMAT_CHECKER)
        yield keyword, next(schema.iter_errors(document)).message, said(schema, document)


class Samples(dict):
    """Fills a message's placeholders: the input where they quote it, and otherwise a number."""

    QUOTING = ("value", "input", "pk_value", "pk", "extension", "attribute")

    def __missing__(self, name):
        return INPUT if name in self.QUOTING else 2


def placeholders(template):
    return {name: Samples()[name] for _, name, _, _ in string.Formatter().parse(template) if name}
