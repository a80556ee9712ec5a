import collections
import decimal

import pluggy
import pytest

import errcore
from support.shorthand import DIALECTS, OutOfCredit, body, handle, plugin, throw, tracebacks


def fails():
    raise ZeroDivisionError("the plugin's own secret")


def wrapper(name, function, **options):
    marked = errcore.hookimpl(specname=name, **options or {"wrapper": True})(function)
    return type("Sample", (), {"around": staticmethod(marked)})()


def test_the_hooks_run_in_order_and_the_exception_stops_at_redact():
    seen = []
    original = OSError("private")
    original.sql = "select"
    hooks = plugin(
        pre_handler=lambda error: errcore.Conflict(context=vars(error)),
        classify=lambda error: seen.append(("classify", type(error))),
        redact=lambda envelope: seen.append(("redact", dict(envelope.context))),
        template=lambda envelope: seen.append(("template", dict(envelope.context))),
        render=lambda envelope, media_type: seen.append((media_type, dict(envelope.context))),
        report=lambda error, envelope: seen.append((error, envelope.context)),
    )
    response = handle(original, plugins=[hooks])
    assert seen == [
        ("classify", errcore.Conflict),
        ("redact", {"sql": "select"}),
        ("template", {}),
        ("application/problem+json", {}),
        (original, {"sql": "select"}),
    ]
    assert (response.status, response.envelope.context) == (409, {})


def test_normalize_stops_after_template(caplog):
    pipeline = errcore.Pipeline(plugins=[plugin(render=fails, report=fails)])
    envelope = pipeline.normalize(errcore.BadGateway("private", context={"a": 1}))
    assert (envelope.status, envelope.detail, envelope.context) == (502, None, {})
    assert caplog.records == []


@pytest.mark.parametrize("option", [{}, {"trylast": True}, {"tryfirst": True}])
def test_the_built_in_plugins_stay_last_in_line(option):
    class Mine:
        @errcore.hookimpl(**option)
        def classify(self):
            return errcore.ErrorEnvelope(503, detail="private")

        @errcore.hookimpl(**option)
        def redact(self, envelope):
            envelope.extensions["added"] = "private"

    assert body(errcore.NotFound(), plugins=[Mine]).keys() == {
        "type",
        "title",
        "status",
        "request_id",
    }


def test_wrappers_of_both_styles_work_and_their_additions_are_sealed():
    def new(envelope):
        yield
        envelope.extensions["password"] = "hunter2"

    def old():
        outcome = yield
        outcome.force_result(outcome.get_result() + b"\n")

    plugins = [wrapper("redact", new), wrapper("render", old, hookwrapper=True)]
    assert handle(errcore.Gone(), plugins=plugins).body.endswith(b'"password":"[redacted]"}\n')


@pytest.mark.parametrize("route", ["pipeline", "manager"])
def test_a_late_plugin_takes_effect_until_it_is_blocked(route):
    pipeline, late = errcore.Pipeline(), plugin(render=lambda: b"late")
    stock = pipeline.handle(errcore.Gone()).body
    (pipeline if route == "pipeline" else pipeline.plugin_manager).register(late)
    assert pipeline.handle(errcore.Gone()).body == b"late"
    assert errcore.Pipeline().handle(errcore.Gone()).body == stock
    pipeline.plugin_manager.set_blocked("Sample")
    assert pipeline.handle(errcore.Gone()).body == stock


def test_pluggys_monitoring_sees_every_hook():
    pipeline, names = errcore.Pipeline(), []
    undo = pipeline.plugin_manager.add_hookcall_monitoring(
        lambda n, *_: names.append(n), lambda *_: 0
    )
    names.clear()
    pipeline.handle(errcore.Gone())
    assert names == ["pre_handler", "classify", "redact", "template", "render", "report"]
    undo()
    pipeline.handle(errcore.Gone())
    assert len(names) == 6


async def _asynchronous(error):
    pass


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (plugin(clasify=lambda: None), "'clasify' is not a hook.*did you mean 'classify'"),
        (plugin(classify=lambda eror: None), "no argument 'eror'.*did you mean 'error'"),
        (plugin(template=lambda error: None), "no argument 'error'"),
        (plugin(classify=_asynchronous), "'classify' is an `async def`"),
        (plugin(classify=lambda *, error: None), "keyword-only"),
        (plugin(media_types=lambda: "text/csv"), "must return a list"),
        (plugin(), "has no hooks"),
    ],
)
def test_a_faulty_plugin_fails_at_start_up_by_name(bad, said):
    with pytest.raises(pluggy.PluginValidationError, match=f"Sample.*{said}"):
        errcore.Pipeline(plugins=[bad])


def _before():
    fails()
    yield


def _after():
    yield
    fails()


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("hook", ["pre_handler", "classify", "template", "render", "report"])
@pytest.mark.parametrize("how", ["raises", "wrong type", "before", "after"])
def test_a_failing_plugin_is_named_and_changes_nothing(caplog, dialect, hook, how):
    functions = {"raises": fails, "wrong type": lambda: 42, "before": _before, "after": _after}
    broken = (
        wrapper(hook, functions[how])
        if how in ("before", "after")
        else plugin(**{hook: functions[how]})
    )
    error, headers = RuntimeError("private"), {"X-Request-ID": "r"}
    answer = handle(error, headers, [broken], dialect=dialect).body
    if (hook, how) != ("report", "wrong type"):
        assert f"The {hook} hook of plugin 'Sample' failed" in caplog.text
    assert [record.exc_info[1] for record in tracebacks(caplog)].count(error) == 1
    assert answer == handle(error, headers, dialect=dialect).body


@pytest.mark.parametrize(
    "redact",
    [
        fails,
        lambda: errcore.ErrorEnvelope(403),
        lambda envelope: setattr(envelope, "status", 200),
        lambda envelope: setattr(envelope, "violations", ["text"]),
    ],
)
@pytest.mark.parametrize("debug", [False, True])
def test_after_a_failed_redact_the_status_stands_alone(redact, debug):
    error = OutOfCredit(balance=1, cost=2, headers={"X-Private": "1"}, context={"a": 1})
    response = handle(error, plugins=[plugin(redact=redact)], debug=debug, safe_fields=["a"])
    assert response.body == b'{"type":"about:blank","title":"Forbidden","status":403}'
    assert "X-Private" not in dict(response.headers)


def test_a_failed_template_is_undone():
    def template(envelope):
        envelope.detail = "half done"
        fails()

    assert body(errcore.Gone("kept"), plugins=[plugin(template=template)])["detail"] == "kept"


def test_a_failed_renderer_of_its_own_type_falls_back_on_the_default():
    broken = plugin(media_types=lambda: ["text/csv"], render=fails)
    response = handle(errcore.Gone(), {"Accept": "text/csv"}, [broken])
    assert dict(response.headers)["Content-Type"] == "application/problem+json"


def test_the_title_follows_a_status_that_a_plugin_changed():
    conceal = plugin(redact=lambda envelope: setattr(envelope, "status", 404))
    assert body(errcore.Forbidden(), plugins=[conceal]) == body(errcore.NotFound())


def test_neither_the_exception_nor_a_plugins_envelope_is_changed():
    error = errcore.Conflict(extensions={"user": {"name": "a", "password": "b"}})
    rename = plugin(redact=lambda envelope: envelope.extensions["user"].update(name="x"))
    assert body(error, plugins=[rename])["user"] == {"name": "x", "password": "[redacted]"}
    assert error.extensions == {"user": {"name": "a", "password": "b"}}
    shared = errcore.ErrorEnvelope(503, detail="private")
    handle(OSError(), plugins=[plugin(classify=lambda: shared)])
    assert (shared.detail, shared.request_id) == ("private", None)


def test_a_plugin_may_be_a_dialect():
    mine = plugin(render=lambda envelope, policy: b'"mine"' if policy.dialect == "mine" else None)
    response = handle(errcore.Gone(), plugins=[mine], dialect="mine")
    assert (response.body, dict(response.headers)["Content-Type"]) == (
        b'"mine"',
        "application/json",
    )
    with pytest.raises(errcore.PolicyError, match="'other'"):
        errcore.Pipeline({"dialect": "other"}, plugins=[mine, plugin(media_types=lambda: ["a/b"])])


@errcore.hookimpl
def template(envelope):
    envelope.extensions["from"] = "the policy"


def test_the_policy_loads_and_disables_plugins_by_name():
    name = f"{__name__}:template"
    policy = {"plugins": [name]}
    assert errcore.Pipeline(policy).normalize(errcore.Gone()).extensions == {"from": "the policy"}
    assert (
        errcore.Pipeline(policy | {"disable_plugins": [name]}).normalize(errcore.Gone()).extensions
        == {}
    )


def test_an_adapters_plugin_is_treated_like_any_other(caplog):
    def create(**hooks):
        return errcore.adapter.create_pipeline(plugin(**hooks), {}, [plugin(report=lambda: None)])

    fewer = create(classify=lambda error: errcore.ErrorEnvelope(409) if error.args else None)
    fewer.register(errcore.hookimpl(trylast=True, specname="report")(lambda: None))
    assert [fewer.handle(e).status for e in (OSError("a"), OSError())] == [409, 500]
    assert create(classify=fails).handle(errcore.NotFound()).status == 404
    assert "The classify hook of plugin 'errcore.framework' failed" in caplog.text
    with pytest.raises(pluggy.PluginValidationError, match="has no argument 'eror'"):
        create(classify=lambda eror: None)
    errcore.adapter.create_pipeline(object())
    assert "has no hooks" in caplog.text


def test_handle_answers_even_when_the_request_is_broken(caplog):
    class Broken(errcore.RequestInfo):
        header = property(lambda self: fails())

    error = errcore.NotFound()
    assert errcore.Pipeline().handle(error, Broken()).status == 500
    assert error in [record.exc_info[1] for record in tracebacks(caplog)]


def test_cancellation_passes_through_a_plugin():
    with pytest.raises(KeyboardInterrupt):
        handle(OSError(), plugins=[plugin(classify=lambda: throw(KeyboardInterrupt()))])


@pytest.mark.parametrize("edit", [{"status": 200}, {"extensions": {"a": object()}}])
def test_a_renderer_cannot_spoil_the_envelope_for_the_next(edit):
    def render(envelope):
        for name, value in edit.items():
            setattr(envelope, name, value)
        fails()

    assert body(errcore.Gone(), plugins=[plugin(render=render)]) == body(errcore.Gone())


@pytest.mark.parametrize(
    ("edit", "member", "expected"),
    [
        (lambda envelope: envelope.extensions.update(count=True), "count", True),
        (lambda envelope: envelope.extensions.update(count=decimal.Decimal(1)), "count", "1"),
        (
            lambda envelope: envelope.extensions["user"].update(token="a"),
            "user",
            {"token": "[redacted]"},
        ),
        (
            lambda envelope: setattr(envelope, "detail", collections.UserString("left")),
            "detail",
            "left",
        ),
        (
            lambda envelope: setattr(envelope, "instance", "/?token=a"),
            "instance",
            "/?token=[redacted]",
        ),
    ],
)
def test_every_edit_of_a_template_hook_is_noticed_and_sealed(edit, member, expected):
    # A nested value counts as edited whatever the hook does, so only its own case has one.
    extensions = {"user": {}} if member == "user" else {"count": 1}
    error = errcore.Gone("left", extensions=extensions)
    found = body(error, plugins=[plugin(template=edit)])[member]
    assert (found, type(found)) == (expected, type(expected))


def test_a_template_hook_sees_an_earlier_ones_value_as_it_was_given():
    first = plugin(template=lambda envelope: envelope.extensions.update(at=decimal.Decimal(2)))
    second = plugin(
        template=lambda envelope: envelope.extensions.update(at=envelope.extensions["at"] * 2)
    )
    assert body(errcore.Gone(), plugins=[second, first])["at"] == "4"


def test_a_failed_templates_edit_of_a_violations_params_is_undone():
    def template(envelope):
        envelope.violations[0].params["limit"] = 9
        fails()

    violation = errcore.Violation(["a"], "too_small", params={"limit": 1})
    messages = {"en": {"violations": {"too_small": {"detail": "from {limit}"}}}}
    error = errcore.ValidationFailed(violations=[violation])
    assert (
        body(error, plugins=[plugin(template=template)], messages=messages)["detail"] == "a from 1"
    )


@pytest.mark.parametrize("empty", [None, ()])
def test_the_next_plugin_can_add_to_headers_that_one_has_emptied(empty):
    emptying = plugin(template=lambda envelope: setattr(envelope, "headers", empty))
    adding = plugin(template=lambda envelope: envelope.headers.append(("X-Mine", "1")))
    answer = handle(errcore.Gone(headers={"X-Old": "1"}), plugins=[adding, emptying])
    assert [name for name, _ in answer.envelope.headers if name.startswith("X-")] == ["X-Mine"]
