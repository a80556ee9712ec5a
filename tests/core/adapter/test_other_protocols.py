"""What an adapter for a protocol without an HTTP body gets from the core."""

import contextvars
import sys

import pytest

import errcore
from errcore import adapter
from support.shorthand import plugin, raised, throw

REQUEST = errcore.RequestInfo("POST", "/")
PROTOCOL = plugin(classify=lambda: None)


def envelopes(errors, policy=None, host=None, plugins=()):
    (context := contextvars.Context()).run(adapter.current_pipeline.set, host)
    call = context.run(adapter.Embedded(PROTOCOL, policy, plugins=plugins).begin)
    return call.handle(errors, REQUEST, {})


class Counting:
    @errcore.hookimpl
    def template(self, envelope):
        envelope.extensions["runs"] = envelope.extensions.get("runs", 0) + 1


COUNTING = Counting()


@pytest.mark.parametrize(("name", "own"), [("Counting", []), ("COUNTING", [COUNTING])])
def test_a_plugin_of_the_hosts_policy_runs_once(name, own, caplog):
    host = errcore.Pipeline({"plugins": [f"{__name__}:{name}"]})
    [envelope] = envelopes([errcore.Gone()], host=host, plugins=own)
    assert (envelope.extensions, caplog.text) == ({"runs": 1}, "")


def test_a_name_that_the_host_has_blocked_is_no_plugin(caplog):
    (host := errcore.Pipeline()).plugin_manager.set_blocked("other")
    [envelope] = envelopes([errcore.Gone()], host=host, plugins=[COUNTING])
    assert (envelope.extensions, caplog.text) == ({"runs": 1}, "")


def test_the_host_answers_alone_if_its_plugins_cannot_be_joined(monkeypatch, caplog):
    host = errcore.Pipeline({"plugins": [f"{__name__}:Counting"]})
    monkeypatch.delattr(sys.modules[__name__], "Counting")
    assert envelopes([errcore.Gone()], host=host)[0].extensions == {"runs": 1}
    assert "Joining the adapter's plugins" in caplog.text


class Failure(Exception):
    def __init__(self, *arguments, cause=None, **attributes):
        super().__init__(*arguments)
        self.__cause__ = cause
        vars(self).update(attributes)


@pytest.mark.parametrize(
    "rule",
    [{"when": {"args.0": "409"}, "status": 409}, {"read": {"status": "args.0"}}],
    ids=["when", "read"],
)
def test_a_rule_that_reads_the_text_holds_after_a_crash_in_the_same_place(rule):
    policy = {"exceptions": {f"{__name__}.Failure": rule}}
    found = envelopes([Failure("down"), Failure("409")], policy)
    assert [envelope.status for envelope in found] == [500, 409]


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    "more", [{"size": 1}, {"cause": OSError()}, {"number": 1}], ids=["attribute", "cause", "number"]
)
def test_only_crashes_that_differ_in_nothing_but_their_text_share_an_envelope(more, place):
    other = Failure(more["number"]) if "number" in more else Failure("c", **more)
    (errors := [Failure("a"), Failure("b")]).insert(place, other)
    apart = (found := envelopes(errors)).pop(place)
    assert found[0] is found[1] is not apart


def test_each_error_that_the_protocol_knows_has_its_own_text():
    protocol = plugin(classify=lambda error: errcore.ErrorEnvelope(403, detail=str(error)))
    found = adapter.Embedded(protocol).begin().handle([Failure("a"), Failure("b")], REQUEST, {})
    assert [envelope.detail for envelope in found] == ["a", "b"]


def test_under_debug_each_crash_has_its_own_text():
    errors = [first := Failure("a"), Failure("b"), first]
    assert [envelope.detail for envelope in envelopes(errors, {"debug": True})] == ["a", "b", "a"]


def test_errcores_own_error_is_answered_though_nothing_else_is_handled():
    assert envelopes([errcore.Gone()], {"handle": False})[0].status == 410


def test_a_reused_error_loses_the_frames_of_the_call_that_an_adapter_has_answered():
    def serve():
        try:
            throw(reused)
        except OSError as error:
            adapter.handle_unrendered(errcore.Pipeline(), error, REQUEST)

    reused, serve.__code__ = OSError(), serve.__code__.replace()  # which errcore has never seen
    serve()
    assert [call.function for call in adapter.calls_in(raised(throw, reused))] == [
        "raised",
        "throw",
    ]
