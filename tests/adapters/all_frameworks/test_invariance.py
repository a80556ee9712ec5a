"""Each failure, with one circumstance varied, gets the same answer and the same reports."""

import functools

import flask
import pytest
from a2wsgi import WSGIMiddleware

import errcore_flask
from support import circumstances, returning, scenarios, servers
from support.transcripts import POLICY, SUBJECTS, transcript

ROUNDS = 4


@pytest.fixture(params=SUBJECTS)
def subject(request):
    return request.param


@pytest.fixture
def app(subject, plain):
    return SUBJECTS[subject](POLICY)  # after `plain`, since Django has one site at a time


@pytest.fixture
def plain(subject):
    return plain_transcript(subject)


@functools.cache
def plain_transcript(subject):
    return transcript(subject, SUBJECTS[subject](POLICY), rounds=2)


def differences(found, plain, ignored=lambda failure, part: False):
    assert len(found) > 10
    return [
        (failure, turn, part, plain[failure, turn % 2][part][:300], text[:300])
        for (failure, turn), parts in found.items()
        for part, text in parts.items()
        if text != plain[failure, turn % 2][part] and not ignored(failure, part)
    ]


def test_each_failure_is_reported_once_under_its_own_id(plain):
    left_alone = ("/any/large", "/any/picture", "/any/fine", "/any/unsized", "reports of no")
    counts = {
        (failure, parts["reports"].count("('report', 'ID'"), parts["reports"].count("('record'"))
        for (failure, _), parts in plain.items()
    }
    expected = {(f, *[0 if f.startswith(left_alone) else 1] * 2) for f, _, _ in counts}
    assert counts == expected


@pytest.mark.parametrize("at_once", [1, ROUNDS])
def test_exceptions_and_responses_that_are_reused(subject, app, plain, monkeypatch, at_once):
    monkeypatch.setattr(scenarios, "constants", {})
    found = transcript(subject, app, rounds=ROUNDS, at_once=at_once)
    if at_once > 1:  # Python itself mixes the frames of raises that overlap
        found, plain = without_frames(found), without_frames(plain)
    assert differences(found, plain) == []
    assert scenarios.constants


def without_frames(found):
    return {
        key: parts | {"reports": parts["reports"].rpartition(", [")[0]}
        for key, parts in found.items()
    }


def test_compression(subject, app, plain):
    found = transcript(subject, circumstances.compressing(app), headers={"Accept-Encoding": "gzip"})

    def ignored(failure, part):
        # Compression hides that a length was unknown, and holds back the chunks before a failure.
        is_held_back = failure.startswith(("/stream", "/any/events")) and part != "reports"
        is_unsized = (failure, part) == ("/any/large b''", "Content-Length")
        return is_held_back or is_unsized or failure.startswith("/any/unsized")

    assert differences(found, plain, ignored) == []


def test_head(subject, app, plain):
    found = transcript(subject, app, method="HEAD")
    # Some routers refuse HEAD on a route for GET.
    found = {key: parts for key, parts in found.items() if parts.get("status") != "405"}

    def ignored(failure, part):
        is_unread = subject in ("returning-bottle", "returning-quart") and part == "reports"
        is_unsized = part == "Content-Length" and found[failure, 0][part] == "None"
        is_stream = failure.startswith(("/stream", "/any/events", "/any/unsized"))
        return part == "body" or is_unread or is_unsized or is_stream

    assert differences(found, plain, ignored) == []


@pytest.mark.parametrize("wrap", [circumstances.Tracer, circumstances.copying])
def test_a_wrapper_around_the_frameworks_stack(subject, app, plain, wrap):
    assert differences(transcript(subject, circumstances.wrapped(app, wrap)), plain) == []


def test_errcores_middleware_around_an_application_that_has_errcore(subject, app, plain):
    assert differences(transcript(subject, circumstances.nested(app, POLICY)), plain) == []


@pytest.mark.parametrize(
    ("wsgi", "asgi"),
    [
        *(
            (f"{k}-{n}", f"{k}-{n}_asgi")
            for k in ("raising", "returning")
            for n in ("django", "falcon")
        ),
        *[("returning-bottle", "returning-quart")] * returning.QUART_LETS_ERRORS_OUT,
    ],
)
def test_wsgi_or_asgi(wsgi, asgi):
    assert differences(plain_transcript(asgi), plain_transcript(wsgi)) == []


@pytest.mark.parametrize("subject", ["raising-flask", "returning-flask"])
def test_flask_under_an_asgi_server(subject, app, plain):
    assert differences(transcript(subject, WSGIMiddleware(app)), plain) == []


@pytest.mark.parametrize("name", ["rest_framework", "ninja"])
def test_rest_framework_and_ninja_under_asgi(name):
    from django.core.handlers.asgi import ASGIHandler

    subject = f"raising-{name}"
    plain = plain_transcript(subject)
    SUBJECTS[subject](POLICY)
    found = transcript(subject, ASGIHandler())
    # Django reads the whole of a synchronous stream before it sends any of it.
    assert differences(found, plain, lambda *key: key == ("/stream b''", "body")) == []


SPELLINGS = [
    *("/private/busy", "//private/busy", "///private/busy", "/private//busy", "/private/busy/"),
    *("/%70rivate/busy", "/private%2Fx/busy", "/private%2Fbusy", "/%2Fprivate/busy"),
    *("/Private/busy", "/private;a/busy", "/x/../private/busy", "/./private/busy"),
    *("/private%252Fx/busy", "/private%00/busy", "/privat%C3%A9/busy", "/public/busy?/private/"),
]


@pytest.mark.parametrize("name", returning.BUILDERS)
def test_a_scope_applies_to_the_path_that_the_router_matched(name):
    prefixes = {"private": "boom", "privaté": "feathers"}
    paths = {f"/{prefix}/": {"extends": preset} for prefix, preset in prefixes.items()}
    marks = {"private": "statusCode", "privaté": "className"}
    app = returning.BUILDERS[name]({"paths": paths})
    reached = set()
    with servers.running(app) as client:
        for path in SPELLINGS:
            returning.routed.clear()
            reply = client(path)
            for segment in returning.routed:
                reached.add(segment)
                assert (path, marks.get(segment, "title") in reply.json) == (path, True)
    assert reached >= {"private", "privaté", "public"}


def test_a_scope_applies_to_a_path_that_flask_matches_without_its_last_slash():
    app = flask.Flask(__name__)
    errcore_flask.install(app, {"paths": {"/private/": {"extends": "boom"}}})
    app.get("/private/", strict_slashes=False)(lambda: scenarios.fail("busy"))
    assert app.test_client().get("/private").json["statusCode"] == 429
