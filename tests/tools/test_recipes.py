"""The recipes do what their page says. Their code is taken from the page itself."""

import asyncio
import base64
import contextlib
import datetime
import decimal
import functools
import json
import re
import sys
import threading
import tomllib
import types

import celery
import django.http
import django.urls
import django.utils.translation
import fastapi
import kombu.utils.json
import mangum
import prometheus_client
import pydantic
import pytest
import socketio
from babel.messages import Catalog, mofile
from celery.contrib.testing import worker

import errcore
import errcore.client
import errcore_starlette
from support import django_site, servers
from support.shorthand import PATIENCE, ROOT, OutOfCredit, body, handle, raised, throw

SECRET = "the ledger is on shelf nine"


def blocks(word, language="python"):
    """Return the code under the heading that has this word."""
    sections = (ROOT / "docs/recipes.md").read_text().split("\n## ")
    [section] = [text for text in sections if word in text.partition("\n")[0]]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def run(code):
    module = types.ModuleType("recipe")
    exec(compile(code, "docs/recipes.md", "exec"), vars(module))
    return module


@pytest.fixture
def counting():
    recipe = run(*blocks("Prometheus"))
    yield recipe
    prometheus_client.REGISTRY.unregister(recipe.ERRORS)


def counts(recipe):
    [metric] = recipe.ERRORS.collect()
    totals = [sample for sample in metric.samples if sample.name == "errors_total"]
    return {(each.labels["status"], each.labels["code"]): each.value for each in totals}


def test_errors_are_counted_by_code_even_if_hidden(counting):
    for error in [
        errcore.Forbidden(code="out_of_credit"),
        errcore.Forbidden(code="out_of_credit"),
        errcore.ServiceUnavailable(code="ledger_down"),
        errcore.NotFound(),
        ZeroDivisionError(),
    ]:
        counting.pipeline.handle(error)
    assert counts(counting) == {
        ("403", "out_of_credit"): 2,
        ("503", "ledger_down"): 1,
        ("404", "other"): 1,
        ("500", "crash"): 1,
    }


def test_unlisted_codes_share_one_series(counting):
    for number in range(50):
        counting.pipeline.handle(errcore.Conflict(code=f"order_{number}"))
    assert counts(counting) == {("409", "other"): 50}


ENGLISH = ("You do not have enough credit.", "Your balance is 30, but that costs 50.")
GERMAN = ("Ihr Guthaben reicht nicht.", "Der Preis ist 50, Sie haben 30.")


def write_german(folder, domain, detail="Der Preis ist {cost}, Sie haben {balance}."):
    catalogue = Catalog("de")
    catalogue.add(ENGLISH[0], GERMAN[0])
    catalogue.add("Your balance is {balance}, but that costs {cost}.", detail)
    path = folder / f"de/LC_MESSAGES/{domain}.mo"
    path.parent.mkdir(parents=True)
    with path.open("wb") as file:
        mofile.write_mo(file, catalogue)


@pytest.fixture
def translated(tmp_path, monkeypatch, serve):
    """Serve the recipe's application, with its translations in the test's folder."""
    monkeypatch.chdir(tmp_path)  # Flask's root, for a module without a file

    def start(code):
        recipe = run(code)
        recipe.app.get("/")(lambda: throw(recipe.OutOfCredit(balance=30, cost=50)))
        return serve(recipe.app)

    return start


def wording(client, language):
    reply = client("/", headers={"Accept-Language": language})
    assert reply.status == 403
    assert "Accept-Language" in ",".join(reply.headers.get_all("Vary"))
    return reply.json["title"], reply.json.get("detail")


def test_lazy_strings_follow_each_requests_language(translated, tmp_path):
    write_german(tmp_path / "translations", "messages")
    client = translated(*blocks("gettext"))
    assert [wording(client, each) for each in ("de", "en", "de")] == [GERMAN, ENGLISH, GERMAN]


def test_strings_that_are_not_lazy_stay_english(translated, tmp_path):
    write_german(tmp_path / "translations", "messages")
    client = translated(blocks("gettext")[0].replace("lazy_gettext", "gettext"))
    assert wording(client, "de") == ENGLISH


def test_a_translation_with_an_unknown_name_sends_no_detail(translated, tmp_path):
    write_german(tmp_path / "translations", "messages", "Sie haben {guthaben}.")
    assert wording(translated(*blocks("gettext")), "de") == (GERMAN[0], None)


def test_djangos_lazy_strings_work_in_the_same_way(tmp_path, serve):
    write_german(tmp_path, "django")
    declaration = re.search(r"class .*?\n\n", blocks("gettext")[0], re.DOTALL)[0]
    names = {"errcore": errcore, "lazy_gettext": django.utils.translation.gettext_lazy}
    exec(declaration, names)
    route = django.urls.path("", lambda request: throw(names["OutOfCredit"](balance=30, cost=50)))
    client = serve(
        django_site.build(
            [route],
            LOCALE_PATHS=[tmp_path],
            middleware=["django.middleware.locale.LocaleMiddleware"],
        )
    )
    assert [wording(client, each) for each in ("de", "en", "de")] == [GERMAN, ENGLISH, GERMAN]


@pytest.fixture
def events():
    return run(*blocks("Socket.IO"))


@contextlib.contextmanager
def connected(sio):
    with servers.running(socketio.WSGIApp(sio), threaded=True) as server:
        client = socketio.Client(reconnection=False)
        try:
            client.connect(server.url, transports=["polling"], wait_timeout=PATIENCE)
            yield client
        finally:
            client.disconnect()
            sio.shutdown()


def test_an_events_result_or_error_is_its_acknowledgement(events):
    events.sio.on("pay", events.answering(lambda sid: throw(OutOfCredit(balance=30, cost=50))))
    events.sio.on("add", events.answering(lambda sid, left, right: left + right))
    with connected(events.sio) as client:
        assert client.call("add", (1, 2), timeout=PATIENCE) == 3
        assert client.call("cancel", 7, timeout=PATIENCE)["error"]["status"] == 409
        assert client.call("pay", timeout=PATIENCE) == {
            "error": body(OutOfCredit(balance=30, cost=50))
        }


def test_an_events_crash_is_hidden_and_reported(events, caplog):
    @events.sio.event
    @events.answering
    def audit(sid):
        raise RuntimeError(SECRET)

    with connected(events.sio) as client:
        error = client.call("audit", timeout=PATIENCE)["error"]
    [record] = [record for record in caplog.records if record.name == "errcore"]
    assert error == {
        "type": "about:blank",
        "title": "Internal Server Error",
        "status": 500,
        "request_id": record.request_id,
    }
    assert "EVENT /audit" in record.getMessage()
    assert SECRET in caplog.text


def test_without_the_decorator_no_acknowledgement_comes(events, monkeypatch):
    escaped, acknowledged = [], []
    monkeypatch.setattr(threading, "excepthook", escaped.append)
    events.sio.on("bare", events.cancel.__wrapped__)
    with connected(events.sio) as client:
        client.emit("bare", 7, callback=lambda *answer: acknowledged.append(answer))
        assert servers.eventually(lambda: escaped)
        client.call("cancel", 7, timeout=PATIENCE)  # a later event has had its answer
    assert escaped[0].exc_type is errcore.Conflict
    assert acknowledged == []


def test_on_connect_the_decorator_would_let_the_client_in(events):
    events.sio.on("connect", events.answering(lambda *given: throw(errcore.Unauthorized())))
    with connected(events.sio) as client:
        assert client.connected


def invoke(handler, accept):
    """Ask for an unknown route, as API Gateway's HTTP API would."""
    http = {"method": "GET", "path": "/missing", "sourceIp": "127.0.0.1"}
    event = {"version": "2.0", "requestContext": {"http": http}, "headers": {"accept": accept}}
    return handler(event, None)


@pytest.fixture
def on_lambda():
    """Give Mangum an event loop of its own, or it would leave one open in this thread."""
    with asyncio.Runner():
        yield


def behind_mangum(policy):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, policy)
    return mangum.Mangum(app)


@pytest.mark.parametrize("kind", ["json", "xml"])
def test_a_problem_is_base64_unless_mangum_knows_its_type(kind, on_lambda):
    without = invoke(behind_mangum({}), f"application/{kind}")
    answer = invoke(run(*blocks("Mangum")).handler, f"application/{kind}")
    assert (without["isBase64Encoded"], answer["isBase64Encoded"]) == (True, False)
    assert answer["headers"]["content-type"].startswith(f"application/problem+{kind}")
    assert answer["body"] == base64.b64decode(without["body"]).decode()


def test_mangums_own_text_types_are_kept(on_lambda):
    assert not invoke(run(*blocks("Mangum")).handler, "text/html")["isBase64Encoded"]


@pytest.mark.parametrize("accept", ["*/*", "application/json"])
def test_the_policy_can_send_a_problem_as_plain_json(accept, on_lambda):
    answer = invoke(behind_mangum(tomllib.loads(*blocks("Mangum", "toml"))), accept)
    assert answer["headers"]["content-type"] == "application/json"
    assert not answer["isBase64Encoded"]
    assert json.loads(answer["body"]) == body(errcore.NotFound())


class Overdue(errcore.PaymentRequired):
    detail = "{amount} was due on {day}."
    amount: decimal.Decimal
    day: datetime.date


class Order(pydantic.BaseModel):
    count: int


def declared_in_a_function():
    class Local(errcore.Conflict):
        pass

    return Local(SECRET)


def from_another_service():
    response = django.http.JsonResponse({"detail": SECRET}, status=401)
    return raised(errcore.client.raise_for_error, response)


WHOLE = {
    "declared": lambda: OutOfCredit(
        balance=30,
        cost=50,
        status=402,
        headers=[("Link", "</a>"), ("Link", "</b>")],
        violations=[errcore.Violation(("items", 0), "too_large", params={"limit": 3}, code="many")],
        extensions={"plan": "free"},
        context={"table": "orders"},
    ),
    "hidden": lambda: errcore.NotFound(SECRET, expose=False),
    "no pickle": lambda: errcore.Gone(SECRET, expose=False, context={"lock": threading.Lock()}),
    "hidden challenge": lambda: errcore.Unauthorized(SECRET, scheme="Bearer", expose=False),
    "exposed": lambda: errcore.ServiceUnavailable("Back soon", retry_after=30, expose=True),
    "typed": lambda: Overdue(amount=decimal.Decimal("1.50"), day=datetime.date(2030, 1, 2)),
    "validation": lambda: raised(errcore.validate, Order, {"count": "many"}),
    "wrapped": lambda: errcore.wrap(OutOfCredit(balance=30, cost=50), detail="Cannot order"),
    "upstream": from_another_service,
}
OTHERS = {
    "unknown class": declared_in_a_function,
    "unregistered status": errcore.for_status(499),
    "no JSON": lambda: errcore.Conflict(SECRET, extensions={"tags": {"a"}}),
    "crash": lambda: KeyError("shelf"),
}


def fail(name):
    raise (WHOLE | OTHERS)[name]()


@pytest.fixture(scope="module")
def tasks():
    """The recipe's application with a worker. The task `bare` does without the recipe."""
    with pytest.MonkeyPatch.context() as patch:
        for registry in ("_encoders", "_decoders"):
            patch.setattr(kombu.utils.json, registry, dict(getattr(kombu.utils.json, registry)))
        recipe = run(*blocks("Celery"))
        app = recipe.app
        assert (app.conf.result_serializer, app.conf.task_always_eager) == ("json", False)
        app.conf.broker_transport_options = {"polling_interval": 0.01}
        app.conf.worker_prefetch_multiplier = 0  # with a limit, it pauses for seconds
        task = functools.partial(app.task, fail, shared=False, lazy=False)
        made = types.SimpleNamespace(
            whole=task(name="whole"),
            bare=task(name="bare", base=celery.Task),
            retried=task(
                name="retried", autoretry_for=[OutOfCredit], max_retries=1, default_retry_delay=0
            ),
        )
        patch.setitem(sys.modules, recipe.__name__, recipe)
        patch.setattr("celery._state.default_app", app)  # where the worker's thread finds tasks
        # Its own would take over the logging of the whole process.
        patch.setattr(worker, "setup_app_for_worker", lambda app, *log: app.finalize())
        with app, worker.start_worker(app, perform_ping_check=False, shutdown_timeout=PATIENCE):
            yield made


def received(task, name):
    return raised(task.delay(name).get, timeout=PATIENCE, interval=0.01)


def test_celery_alone_loses_a_declared_error_and_exposes_a_hidden_one(tasks):
    assert type(received(tasks.bare, "declared")) is Exception
    assert body(received(tasks.bare, "hidden"))["detail"] == SECRET


@pytest.mark.parametrize("name", WHOLE)
def test_a_tasks_error_is_answered_as_if_the_caller_had_raised_it(tasks, name):
    error, original = received(tasks.whole, name), WHOLE[name]()
    assert type(error) is type(original)
    got, expected = (handle(each, {"X-Request-ID": "7"}) for each in (error, original))
    assert (got.status, got.headers, got.body) == (expected.status, expected.headers, expected.body)
    assert SECRET not in f"{got.headers} {got.body}"


def test_a_tasks_error_keeps_its_attributes(tasks):
    error = received(tasks.whole, "declared")
    assert (error.balance, error.cost, error.status, error.context) == (30, 50, 402, {})
    assert error.headers["link"] == "</a>"
    assert error.violations == WHOLE["declared"]().violations
    assert received(tasks.whole, "hidden").expose is False
    assert received(tasks.whole, "typed").day == datetime.date(2030, 1, 2)


@pytest.mark.parametrize("name", ["unknown class", "unregistered status", "no JSON"])
def test_an_error_that_cannot_travel_is_a_hidden_crash(tasks, name):
    answer = handle(received(tasks.whole, name))
    assert (answer.status, answer.envelope.unhandled) == (500, True)
    assert SECRET.encode() not in answer.body


def test_a_retry_sees_the_error_and_on_failure_its_carrier(tasks):
    seen = []
    tasks.retried.on_retry = lambda error, *rest: seen.append(type(error))
    tasks.retried.on_failure = lambda error, *rest: seen.append(type(error.__cause__))
    assert received(tasks.retried, "declared").cost == 50
    assert servers.eventually(lambda: len(seen) == 2)
    assert seen == [OutOfCredit, OutOfCredit]


def test_a_task_that_runs_in_its_caller_raises_the_error_itself(tasks):
    assert type(raised(tasks.whole, "declared")) is OutOfCredit
    assert type(raised(tasks.whole.apply(["hidden"]).get)) is errcore.NotFound


def test_any_other_exception_is_left_to_celery(tasks):
    assert repr(received(tasks.whole, "crash")) == "KeyError('shelf')"
