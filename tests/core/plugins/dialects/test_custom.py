"""The dialect "custom"."""

import jsonschema
import pytest

import errcore
from errcore import adapter
from support.shorthand import OutOfCredit, body, plugin

SHAPE = {
    "ok": False,
    "error": {"status": "{status}", "code": "{code}", "message": "{message}", "fields": "{fields}"},
    "meta": {"id": "request {request_id}"},
    "kind": {"$by_status": {"403": "money", "4xx": "client"}},
    "first": "{violations.0.path}",
    "problems": {"$each": "violations", "at": "{pointer}", "why": "{message}", "code": "{code}"},
    "...": "{extensions}",
}
NESTED = {"meta": "{extensions}", "a": {"$by_status": {410: {"b": "{title}"}, "4xx": "{title}"}}}
TOO_FEW = errcore.Violation(["items", 0, "qty"], "too_small", params={"limit": 1})
INVALID = errcore.ValidationFailed(violations=[TOO_FEW], code="invalid")
ERRORS = [OutOfCredit(balance=1, cost=2), INVALID, RuntimeError("private"), errcore.Gone()]


def shaped(error, shape=SHAPE):
    return body(error, {"X-Request-ID": "r-1"}, dialect="custom", body=shape)


def test_a_lone_placeholder_keeps_its_type_and_a_member_without_a_value_is_left_out():
    assert shaped(errcore.Gone()) == {
        "ok": False,
        "error": {"status": 410, "message": "Gone"},
        "kind": "client",
    }
    assert shaped(RuntimeError("private")) == {
        "ok": False,
        "error": {"status": 500, "message": "Internal Server Error"},
        "meta": {"id": "request r-1"},
    }


def test_violations_as_a_map_and_as_lists():
    answer = shaped(INVALID)
    assert answer["error"]["fields"] == {"items.0.qty": ["must be at least 1"]}
    assert answer["problems"] == [{"at": "#/items/0/qty", "why": "must be at least 1"}]
    assert answer["first"] == "items.0.qty"
    texts = {"errors": {"$each": "violations", "$value": "{path} {detail}"}}
    assert shaped(INVALID, texts) == {"errors": ["items.0.qty must be at least 1"]}


def test_extensions_are_spread_and_replace_no_member():
    answer = shaped(OutOfCredit(balance=1, cost=2, extensions={"ok": True, "first": "mine"}))
    assert (answer["cost"], answer["ok"], answer["kind"], "first" in answer) == (
        2,
        False,
        "money",
        False,
    )


def test_users_text_is_never_expanded():
    error = errcore.BadRequest("{status}", extensions={"note": {"$each": "{title}"}})
    answer = shaped(error)
    assert (answer["error"]["message"], answer["note"]) == ("{status}", {"$each": "{title}"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"body": {"a": {"b": "{mesage}"}}},
            "body.a.b: unknown placeholder .* did you mean 'message'",
        ),
        ({"body": {"a": "{path}"}}, "unknown placeholder {path}"),
        ({"body": {"a": "{violations.0.pth}"}}, "did you mean 'path'"),
        ({"body": {"a": "{status.code}"}}, "has no members"),
        ({"body": {"a": {"$eahc": "violations"}}}, r"did you mean '\$each'"),
        ({"body": {"...": "{title}"}}, "a mapping to spread"),
        ({"body": {"a": "{violations.0.message}"}}, "with one of"),
        ({"body": {"a": 1}, "dialect": None, "extends": "fastapi"}, "no effect without dialect"),
        ({}, r"needs a \[body\]"),
        ({"body": {"a": 1}, "dialect": None}, "no effect without dialect"),
    ],
)
def test_a_mistake_fails_at_start_up(keys, message):
    with pytest.raises(errcore.PolicyError, match=message):
        errcore.Pipeline({"dialect": "custom"} | keys)


def test_a_plugin_may_still_call_its_dialect_custom():
    own = plugin(render=lambda policy: b'"mine"' if policy.dialect == "custom" else None)
    assert body(errcore.Gone(), plugins=[own], dialect="custom") == "mine"


@pytest.mark.parametrize(
    "policy",
    [
        {"dialect": "custom", "body": SHAPE},
        {"dialect": "custom", "body": NESTED},
        *({"extends": n} for n in ("fastapi", "drf", "ninja")),
    ],
)
def test_the_schema_follows_the_shape(policy):
    schema = adapter.openapi_components(errcore.Pipeline(policy))["schemas"]["ErrcoreError"]
    for error in ERRORS:
        jsonschema.validate(body(error, **policy), schema)
    assert not jsonschema.Draft202012Validator(schema).is_valid("text")
