"""`check_plugin` fails for what the pipeline would contain, and for what a plugin lets out."""

import logging
import traceback
import types

import pytest

import errcore
from errcore_pytest.contract import check_plugin
from support.shorthand import plugin


def leak_in_redact(envelope, error):
    if envelope.status < 500:
        envelope.extensions["context"] = {**envelope.context}


def leak_the_traceback(envelope, error):
    envelope.headers["X-Where"] = traceback.extract_tb(error.__traceback__)[0].name.upper()


def echo_a_header(envelope, request):
    envelope.instance = (request.header("Cookie") or "").partition("=")[2]


class Stash:
    @errcore.hookimpl
    def pre_handler(self, error):
        self.error = error

    @errcore.hookimpl
    def render(self):
        return repr(self.error.args).encode()


BROKEN = {
    "classify hook .* failed with IndexError, for a crash without": plugin(
        classify=lambda error: error.args[0] and None
    ),
    "template hook .* failed with AttributeError, for a crash,": plugin(
        template=lambda envelope: envelope.detail.upper() and None
    ),
    "render hook .* with TypeError, for .* text/csv: render must return bytes": plugin(
        media_types=lambda: ["text/csv"],
        render=lambda media_type: "a,b" if media_type == "text/csv" else None,
    ),
    "No plugin rendered text/csv": plugin(media_types=lambda: ["text/csv"]),
    "report hook .* failed with IndexError": plugin(report=lambda envelope: envelope.violations[0]),
    "request_id hook .* must return a str": plugin(request_id=lambda: 7),
    "classify hook lets out a hidden text, for a crash,": plugin(
        classify=lambda error: errcore.ErrorEnvelope(400, detail=repr(error))
    ),
    "pre_handler hook lets out a hidden text": plugin(
        pre_handler=lambda error: errcore.BadRequest(repr(error))
    ),
    "redact hook lets out a hidden text, for a 403 with a context": plugin(redact=leak_in_redact),
    "template hook lets out a secret": plugin(template=echo_a_header),
    "render hook lets out a hidden text": Stash,
    "redact hook lets out a hidden text.*X-Where: ": plugin(redact=leak_the_traceback),
    "compile_schema hook failed": plugin(compile_schema=lambda schema: schema["type"]),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_fault_is_named_with_its_hook_and_its_input(message):
    with pytest.raises(AssertionError, match=message):
        check_plugin(BROKEN[message])


def test_a_sound_plugin_passes_and_nothing_is_logged(caplog):
    def classify(error):
        return errcore.ErrorEnvelope(409, detail=str(error)) if type(error) is EOFError else None

    policy = {"exceptions": {"RuntimeError": {"status": 400, "detail": "{message}"}}}
    check_plugin(plugin(classify=classify), policy, errors=[EOFError("Meant for the client")])
    assert caplog.records == [] and logging.getLogger("errcore").filters == []


@pytest.mark.parametrize(
    ("error", "what"),
    [
        (EOFError("on db-7"), "the text of a hidden error"),
        (EOFError("token=k8Zq2Lm9Xw"), "a secret"),
    ],
)
def test_the_authors_errors_are_held_to_the_same(error, what):
    class Renderer(Stash):
        @errcore.hookimpl
        def render(self):
            return str(self.error).encode() if type(self.error) is EOFError else None

    check_plugin(Renderer)
    with pytest.raises(AssertionError, match=f"render hook lets out {what}.*your EOFError"):
        check_plugin(Renderer, errors=[error])


def test_it_looks_in_each_scope_and_when_logging_is_disabled():
    broken = plugin(template=lambda policy: 1 / (policy.dialect != "boom") and None)
    check_plugin(broken)
    logging.disable()
    try:
        with pytest.raises(AssertionError, match="on /any/v1"):
            check_plugin(broken, {"paths": {"/{tenant}/v1": {"extends": "boom"}}})
    finally:
        logging.disable(logging.NOTSET)


def test_a_class_is_no_error():
    with pytest.raises(TypeError, match="takes exceptions"):
        check_plugin(plugin(report=lambda: None), errors=[KeyError])


@pytest.mark.parametrize("read", [lambda e: e.sql, lambda e: str(e.__cause__).splitlines()[0]])
def test_a_hidden_errors_attribute_and_cause_are_hidden_too(read):
    def redact(envelope, error):
        if type(error) is EOFError:
            envelope.headers["X-Why"] = read(error)

    error = EOFError("Internal Server Error")
    error.sql, error.__cause__ = "SELECT 1", OSError("no route to db-7\nIs it up?")
    check_plugin(plugin(report=lambda: None), errors=[error])
    with pytest.raises(AssertionError, match="redact hook lets out the text of a hidden error"):
        check_plugin(plugin(redact=redact), errors=[error])


def test_hooks_get_the_native_request_that_was_given():
    reader = plugin(request_id=lambda request: request.native.id)
    check_plugin(reader, native=types.SimpleNamespace(id="r-1"))
    with pytest.raises(AssertionError, match="request_id hook"):
        check_plugin(reader)
