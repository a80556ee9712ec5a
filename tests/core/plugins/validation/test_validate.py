import datetime
import json
import subprocess
import sys
import uuid
from typing import Annotated, Literal

import jsonschema
import marshmallow as ma
import msgspec
import packaging.version
import pydantic
import pytest
from werkzeug.datastructures import Headers, MultiDict

import errcore
from support.shorthand import body, handle, plugin, raised, throw

VALUE = "subm1tted" + "value"


class PItem(pydantic.BaseModel, extra="forbid"):
    qty: int = pydantic.Field(ge=1, le=9)


class POrder(pydantic.BaseModel, extra="forbid"):
    name: str = pydantic.Field(alias="user/name", min_length=2, max_length=20)
    items: list[PItem] = pydantic.Field([], max_length=2)
    stock: dict[str, PItem] = {}
    sku: str = pydantic.Field("A", pattern="^A")
    size: Literal["s", "m"] = "s"
    day: datetime.date | None = None
    id: uuid.UUID | None = None
    price: float = pydantic.Field(1, gt=0)


class MItem(ma.Schema):
    qty = ma.fields.Int(required=True, validate=ma.validate.Range(1, 9))


class MOrder(ma.Schema):
    name = ma.fields.Str(data_key="user/name", required=True, validate=ma.validate.Length(2, 20))
    items = ma.fields.List(ma.fields.Nested(MItem), validate=ma.validate.Length(max=2))
    stock = ma.fields.Dict(ma.fields.Str(), ma.fields.Nested(MItem))
    sku = ma.fields.Str(validate=ma.validate.Regexp("^A"))
    size = ma.fields.Str(validate=ma.validate.OneOf(["s", "m"]))
    day = ma.fields.Date()
    id = ma.fields.UUID()
    price = ma.fields.Float(validate=ma.validate.Range(0, min_inclusive=False))


class SItem(msgspec.Struct, forbid_unknown_fields=True):
    qty: Annotated[int, msgspec.Meta(ge=1, le=9)]


class SOrder(msgspec.Struct, forbid_unknown_fields=True, rename={"name": "user/name"}):
    name: Annotated[str, msgspec.Meta(min_length=2, max_length=20)]
    items: Annotated[list[SItem], msgspec.Meta(max_length=2)] = []
    stock: dict[str, SItem] = {}
    sku: Annotated[str, msgspec.Meta(pattern="^A")] = "A"
    size: Literal["s", "m"] = "s"
    day: datetime.date | None = None
    id: uuid.UUID | None = None
    price: Annotated[float, msgspec.Meta(gt=0)] = 1


JOrder = POrder.model_json_schema()
SCHEMAS = {"pydantic": POrder, "marshmallow": MOrder, "msgspec": SOrder, "jsonschema": JOrder}
BARE = {
    "pydantic": POrder.model_validate,
    "marshmallow": MOrder().load,
    "msgspec": lambda data: msgspec.convert(data, SOrder),
    "jsonschema": lambda data: jsonschema.validate(
        data, JOrder, format_checker=jsonschema.FormatChecker()
    ),
}
GOOD = {"user/name": "Al"}
ONE = {"qty": 1}
FAULTS = [
    ({}, "#/user~1name", "missing", "is required"),
    (GOOD | {"a b": VALUE}, "#/a%20b", "unknown", "is not allowed"),
    ([VALUE], "#", "type", "must be an object"),
    ({"user/name": [VALUE]}, "#/user~1name", "type", "must be a string"),
    ({"user/name": None}, "#/user~1name", "type", "must be a string"),
    ({"user/name": "A"}, "#/user~1name", "too_short", "must have at least 2 characters"),
    ({"user/name": VALUE * 2}, "#/user~1name", "too_long", "must have at most 20 characters"),
    (GOOD | {"items": VALUE}, "#/items", "type", "must be an array"),
    (GOOD | {"items": [ONE] * 3}, "#/items", "too_long", "must have at most 2 items"),
    (GOOD | {"items": [ONE, {"qty": 0}]}, "#/items/1/qty", "too_small", "must be at least 1"),
    (GOOD | {"items": [ONE, {"qty": 10}]}, "#/items/1/qty", "too_large", "must be at most 9"),
    (GOOD | {"items": [{"qty": VALUE}]}, "#/items/0/qty", "type", "must be an integer"),
    (GOOD | {"items": [{}]}, "#/items/0/qty", "missing", "is required"),
    (GOOD | {"items": [VALUE]}, "#/items/0", "type", "must be an object"),
    (GOOD | {"stock": {"a": ONE, "b": {}, "c": ONE}}, "#/stock/b/qty", "missing", "is required"),
    (GOOD | {"sku": VALUE}, "#/sku", "pattern", "must match the pattern ^A"),
    (GOOD | {"size": VALUE}, "#/size", "enum", "must be one of: s, m"),
    (GOOD | {"day": VALUE}, "#/day", "format", "must be a valid date"),
    (GOOD | {"id": VALUE}, "#/id", "format", "must be a valid UUID"),
    (GOOD | {"price": 0}, "#/price", "too_small", "must be greater than 0"),
]


def found(schema, data):
    error = raised(errcore.validate, schema, data)
    return [(violation.pointer, violation.kind, violation.detail) for violation in error.violations]


@pytest.mark.parametrize("library", SCHEMAS)
@pytest.mark.parametrize(
    ("data", "pointer", "kind", "detail"), FAULTS, ids=[f"{f[1]} {f[3]}" for f in FAULTS]
)
def test_every_library_gives_the_same_violation_and_no_value(library, data, pointer, kind, detail):
    if (library, kind) == ("msgspec", "enum"):
        detail = "must be one of the allowed values"  # its error does not list them
    assert found(SCHEMAS[library], data) == [(pointer, kind, detail)]
    bare = raised(BARE[library], data)
    [violation] = body(bare)["errors"]
    if library == "msgspec":
        pointer = pointer.replace("/b/", "/*/")  # without the document, a dict's key is unknown
    assert (violation["pointer"], violation["kind"]) == (pointer, kind)
    for error in (bare, raised(errcore.validate, SCHEMAS[library], data)):
        assert VALUE.encode() not in handle(error, debug=True).body


def test_validate_returns_the_parsed_value():
    parsed = [errcore.validate(schema, GOOD) for schema in SCHEMAS.values()]
    assert parsed == [POrder(**GOOD), {"name": "Al"}, SOrder("Al"), GOOD]
    assert errcore.validate(list[PItem], [ONE]) == [PItem(qty=1)]
    assert errcore.validate(list[SItem], [ONE]) == [SItem(1)]


@pytest.mark.parametrize("library", ["pydantic", "marshmallow", "jsonschema"])
def test_each_missing_or_unknown_key_is_its_own_violation(library):
    assert sorted(
        item[:2] for item in found(SCHEMAS[library], {"x": 1, "y": 2, "items": [{}, {}]})
    ) == [
        ("#/items/0/qty", "missing"),
        ("#/items/1/qty", "missing"),
        ("#/user~1name", "missing"),
        ("#/x", "unknown"),
        ("#/y", "unknown"),
    ]


class Card(pydantic.BaseModel):
    type: Literal["card"]
    card: dict[str, int]
    limit: int = 0


class Cash(pydantic.BaseModel):
    type: Literal["cash"]


class Payment(pydantic.BaseModel):
    tagged: Annotated[Card | Cash, pydantic.Field(discriminator="type")] | None = None
    untagged: Card | Cash | None = None
    either: int | list[int] = 0
    int_: dict[str, int] = pydantic.Field({}, alias="int")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            {"tagged": {"type": "card", "card": {"limit": 1}, "limit": "x"}},
            {("#/tagged/limit", "type")},
        ),
        ({"tagged": {"type": "card", "card": {"a": "x"}}}, {("#/tagged/card/a", "type")}),
        ({"tagged": {"type": "card"}}, {("#/tagged/card", "missing")}),
        ({"tagged": {"type": VALUE}}, {("#/tagged/type", "enum")}),
        ({"either": {}}, {("#/either", "type")}),
        ({"either": [1, "x"]}, {("#/either/1", "type")}),
        ({"untagged": {"type": "card"}}, {("#/untagged/card", "missing")}),
        ({"int": {"str": "x"}}, {("#/int/str", "type")}),
    ],
)
def test_a_unions_branch_is_no_part_of_a_path(data, expected):
    errors = [
        raised(errcore.validate, Payment, data),
        raised(errcore.validate, Payment.model_json_schema(), data),
        raised(Payment, **data),
        raised(Payment.model_validate_json, json.dumps(data)),
    ]
    for error in errors:
        answer = body(error)
        assert [(item["pointer"], item["kind"]) for item in answer["errors"]] == list(expected)
        assert VALUE not in str(answer)


def test_json_schema_peers():
    either = [{"required": ["a"]}, {"required": ["b"]}]
    assert found({"anyOf": either}, {}) == [("#", "one_required", "must have one of: a, b")]
    assert found({"oneOf": either}, {"a": 1, "b": 1}) == [
        ("#", "exclusive", "must have only one of: a, b")
    ]


def test_json_schema_keywords_that_name_keys():
    assert found({"dependentRequired": {"a": ["b", "c"]}}, {"a": 1, "c": 1})[0][:2] == (
        "#/b",
        "missing",
    )
    assert found({"unevaluatedProperties": False}, {"a (": 1, "b": 1})[1][:2] == ("#/b", "unknown")
    assert found({"propertyNames": {"maxLength": 1}}, {"ab": 1})[0][:2] == ("#/ab", "too_long")
    assert found({"properties": {"a": False}}, {"a": 1})[0][:2] == ("#/a", "unknown")
    named = {"properties": {"propertyNames": {"type": "array"}}}
    assert found(named, {"propertyNames": VALUE})[0][:2] == ("#/propertyNames", "type")


def test_the_applications_own_message_is_kept_but_not_an_accidental_one():
    def check(value):
        raise ValueError("must be even")

    class Struct(msgspec.Struct):
        def __post_init__(self):
            check(self)

    def own(validator):
        return pydantic.TypeAdapter(Annotated[str, pydantic.AfterValidator(validator)])

    schema = ma.Schema.from_dict(
        {"a": ma.fields.Int(validate=lambda _: throw(ma.ValidationError("must be even")))}
    )
    assert found(own(check), "x") == found(Struct, {}) == [("#", "invalid", "must be even")]
    assert found(schema, {"a": 1}) == [("#/a", "invalid", "must be even")]
    for accident in (
        lambda value: int(value),
        lambda value: uuid.SafeUUID(value),
        packaging.version.Version,
    ):
        assert found(own(accident), VALUE) == [("#", "invalid", "is not valid")]


@pytest.mark.parametrize("library", SCHEMAS)
def test_marking_and_conversion(library):
    def marked():
        with errcore.validating("query"):
            BARE[library]({})

    bare = raised(BARE[library], {})
    assert body(bare, validation={"status": 400})["status"] == 400
    for setting in ({"require_marking": True}, {"convert": False}):
        assert body(bare, validation=setting)["status"] == 500
        assert body(raised(marked), validation=setting)["errors"][0]["location"] == "query"


@pytest.mark.parametrize("parse", [json.loads, msgspec.json.decode, PItem.model_validate_json])
def test_malformed_json_in_a_marked_block_is_a_400(parse):
    answer = body(raised(errcore.validating()(parse), "{secret"))
    assert answer.pop("detail").startswith("The request body is not valid JSON")
    assert answer == body(errcore.BadRequest())


@pytest.mark.parametrize("schema", [PItem, MItem, SItem])
def test_a_query_string_arrives_as_text(schema):
    parsed = errcore.validate(schema, MultiDict([("qty", "2")]), location="query")
    assert parsed in (PItem(qty=2), {"qty": 2}, SItem(2))


def test_bad_arguments_say_what_is_expected():
    with pytest.raises(TypeError, match="pydantic model"):
        errcore.validate("schema", {})
    with pytest.raises(ValueError, match="body, query"):
        errcore.validate({}, {}, location="form")
    with pytest.raises(ValueError, match="missing, unknown"):
        errcore.Violation(("a",), "required", "is required")


def test_a_schema_is_compiled_once_even_as_a_literal():
    compiled = []
    pipeline = errcore.Pipeline(
        plugins=[plugin(compile_schema=lambda schema: compiled.append(schema))]
    )
    for number in range(3):
        assert errcore.validate({"type": "integer"}, number, pipeline=pipeline) == number
    assert compiled == [{"type": "integer"}]


def test_a_remote_ref_is_never_fetched(serve):
    asked = []

    def app(environ, start_response):
        asked.append(environ["PATH_INFO"])
        start_response("200 OK", [])
        return [b"{}"]

    error = raised(errcore.validate, {"$ref": f"{serve(app).url}/schema.json"}, {})
    assert (body(error)["status"], asked) == (500, [])


@pytest.mark.parametrize(
    "schema",
    [pydantic.TypeAdapter(list[PItem]), MItem(many=True), {"items": {"required": ["qty"]}}],
    ids=["pydantic", "marshmallow", "jsonschema"],
)
def test_50_000_faults_give_a_small_response_and_only_the_listed_ones_are_converted(
    schema, monkeypatch
):
    made, make = [], errcore.Violation.__init__
    monkeypatch.setattr(errcore.Violation, "__init__", lambda *a, **k: made.append(make(*a, **k)))
    response = handle(raised(errcore.validate, schema, [{}] * 50_000))
    answer = json.loads(response.body)
    assert (len(answer["errors"]), answer["errors_omitted"]) == (100, 49_900)
    assert answer["detail"].endswith("; 49900 more not listed")
    assert (len(response.body) < 64_000, len(made) <= 300) == (True, True)


def test_long_keys_do_not_inflate_the_response():
    data = {"\U0001f600" * 2000 + str(number): 1 for number in range(500)}
    response = handle(raised(errcore.validate, {"additionalProperties": False}, data))
    answer = json.loads(response.body)
    assert (len(response.body) < 64_000, len(answer["errors"]) + answer["errors_omitted"]) == (
        True,
        500,
    )


def test_the_core_imports_no_library_or_framework_on_its_own():
    code = (
        "import sys; before = set(sys.modules); import errcore, errcore.adapter, errcore.client;"
        "errcore.Pipeline({'autoload_plugins': False}).handle(ValueError());"
        "new = {name.partition('.')[0] for name in set(sys.modules) - before};"
        "print(*new - sys.stdlib_module_names)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    generated = ("_sysconfig", "_missing_stdlib_info")  # by Python's build, and so not in that list
    names = {name for name in loaded.stdout.split() if not name.startswith(generated)}
    assert names == {"errcore", "pluggy", "typing_extensions"}


def test_one_query_value_can_be_a_list_and_headers_match_in_any_case():
    class Model(pydantic.BaseModel):
        tags: list[int]
        version: int = pydantic.Field(0, alias="X-API-Version")

    class Struct(msgspec.Struct):
        tags: list[int]
        more: list[int]

    query = MultiDict([("tags", "1"), ("more", "2")])
    assert errcore.validate(Struct, query, location="query") == Struct([1], [2])
    parsed = errcore.validate(
        Model, Headers({"Tags": "1", "X-Api-Version": "2"}), location="header"
    )
    assert (parsed.tags, parsed.version) == ([1], 2)
    headers, schema = Headers({"x-a": "1"}), ma.Schema.from_dict({"X-A": ma.fields.Int()})
    assert errcore.validate(schema(unknown="exclude"), headers, location="header") == {"X-A": 1}
    assert errcore.validate({"required": ["X-A"]}, headers, location="header") == {"x-a": "1"}


def test_a_key_cannot_pose_as_a_place_in_msgspecs_message():
    key = "x` - at `$.a"
    assert raised(errcore.validate, SItem, {"qty": 1, key: 1}).violations[0].path == (key,)


def test_a_document_too_deep_to_check_is_the_clients_fault():
    deep = json.loads("[" * 600 + "]" * 600)
    assert found({"items": {"$ref": "#"}}, deep) == [("#", "invalid", "is nested too deeply")]


def test_a_group_under_debug_echoes_no_value():
    group = ExceptionGroup("", [raised(errcore.validate, PItem, {"qty": VALUE}), errcore.Gone()])
    assert VALUE.encode() not in handle(group, debug=True).body


@pytest.mark.parametrize("accept", ["text/xml", "text/html"])
def test_escapes_do_not_inflate_the_response(accept):
    data = {"&" * 200 + str(number): 1 for number in range(500)}
    error = raised(errcore.validate, {"additionalProperties": False}, data)
    assert len(handle(error, {"Accept": accept}).body) < 64_000
