"""Each library's schema, beside the same one without errcore, with no server."""

import asyncio
import contextlib
import itertools
import json
import logging
import re
import subprocess
import sys
import typing

import flask
import graphql
import pytest

import errcore
import errcore_flask
import errcore_graphql
from errcore_graphql._operation import running
from support import graphql_schemas as schemas
from support.graphql_schemas import LIBRARIES, PRIVATE, SECRET, execute, target_of
from support.shorthand import ROOT, plugin, throw


@pytest.fixture(params=LIBRARIES)
def library(request):
    return request.param


@pytest.fixture
def reports():
    return []


@pytest.fixture
def installed(reports):
    @errcore.hookimpl
    def report(envelope):
        reports.append(envelope)

    def install(target, policy=None):
        errcore_graphql.install(target, policy, plugins=[report])
        return target

    return install


def errors_in(caplog):
    return [record for record in caplog.records if record.levelno >= logging.ERROR]


def without_messages(document):
    errors = [{k: e.get(k) for k in ("path", "locations")} for e in document.get("errors", ())]
    return document | {"errors": errors}


def both(library, installed, caplog, query, variables=None, policy=None):
    """Return the documents without errcore and with it, which may differ only in the messages."""
    stock = execute(target_of(library), query, variables)
    caplog.clear()
    ours = execute(installed(target_of(library), policy), query, variables)
    assert without_messages(ours) == without_messages(stock)
    return stock, ours


WAYS = {
    "sync": ('{ act(how: "%s") fine: act(how: "well") }', False),
    "async": ('{ later(how: "%s") }', False),
    "not null": ('{ needed(how: "%s") }', False),
    "item": ('{ items(how: "%s", count: 1) { price } }', False),
    "scalar's result": ('{ codeOut(how: "%s") }', False),
    "scalar's literal": ('{ codeIn(code: "%s") }', True),
    "scalar's variable": ("query($how: Code!) { codeIn(code: $how) }", True),
}


def ask(way, how):
    query = WAYS[way][0]
    return (query % how, None) if "%s" in query else (query, {"how": how})


def assert_is_hidden(document, reports, caplog, status=500, code="INTERNAL_SERVER_ERROR"):
    [error], [report], [record] = document["errors"], reports, errors_in(caplog)
    extensions = {"code": code, "status": status, "request_id": report.request_id}
    assert (error["message"], error["extensions"]) == (report.title, extensions)
    assert PRIVATE not in json.dumps(document) and SECRET not in caplog.text
    assert (record.name, record.request_id) == ("errcore", report.request_id)


@pytest.mark.parametrize("how", ["crash", "extensions", "hidden"])
@pytest.mark.parametrize("way", WAYS)
def test_a_crash_is_hidden_and_logged_once(library, installed, reports, caplog, way, how):
    _, ours = both(library, installed, caplog, *ask(way, how))
    assert_is_hidden(ours, reports, caplog, *(502, "BAD_GATEWAY") * (how == "hidden"))
    assert how != "crash" or caplog.text.count(f"{PRIVATE} refused") == 1


@pytest.mark.parametrize(
    "query",
    [
        *(f'{{ act(how: "{how}") }}' for how in ("operation", "own_data", "advice", "unprintable")),
        '{ codeOut(how: "operation") }',
        *("{ wrongInt }", "{ wrongList }", "{ wrongThing { __typename } }"),
    ],
)
def test_so_is_the_servers_own_bad_data(library, installed, reports, caplog, query):
    assert_is_hidden(both(library, installed, caplog, query)[1], reports, caplog)


@pytest.mark.parametrize("way", WAYS)
def test_a_declared_error_keeps_its_fields(library, installed, reports, caplog, way):
    [error] = both(library, installed, caplog, *ask(way, "declared"))[1]["errors"]
    assert error["message"] == "Your balance is 30."
    assert error["extensions"] == {"code": "graphql_out_of_credit", "status": 403, "balance": 30}
    assert (len(reports), errors_in(caplog)) == (1, [])


FAULT = {
    "detail": "must be an integer",
    "pointer": "#/quantity",
    "location": "body",
    "kind": "type",
}


@pytest.mark.parametrize(
    ("how", "message", "extensions"),
    [
        ("missing", "Not Found", {"code": "NOT_FOUND", "status": 404}),
        ("login", "Sign in", {"code": "UNAUTHENTICATED", "status": 401}),
        (
            "busy",
            "Too Many Requests",
            {"code": "TOO_MANY_REQUESTS", "status": 429, "retry_after": 30},
        ),
        (
            "marked",
            "quantity must be an integer",
            {"code": "BAD_USER_INPUT", "status": 422, "errors": [FAULT]},
        ),
        ("advice", "Did you mean orders?", {"code": "BAD_REQUEST", "status": 400}),
    ],
)
def test_an_error_without_a_code_gets_apollos(library, installed, caplog, how, message, extensions):
    rule = {"raised_in": ["support"], "status": 400, "detail": "{message}"}
    policy = {"exceptions": {"ValueError": rule}}
    [error] = both(library, installed, caplog, *ask("sync", how), policy)[1]["errors"]
    assert (error["message"], error["extensions"]) == (message, extensions)


LEFT_ALONE = [
    *(ask(way, how) for way in WAYS for how in ("well", "own", "caused")),
    *(ask(way, "returned") for way in ("sync", "async", "item")),
    *(ask(way, "advice") for way in WAYS if WAYS[way][1]),
    *((query, None) for query in ("{ act(", "{ nope }", "{ act }", "{ act(how: 1) }")),
    ("{" + "a{" * 3000 + "}" * 3001, None),
    ("query($how: String!) { act(how: $how) }", {"how": [1]}),
    ("query($how: String!) { act(how: $how) }", {}),
    ('query($how: String = "well") { act(how: $how) }', {"how": None}),
]


@pytest.mark.parametrize(("query", "variables"), LEFT_ALONE, ids=lambda value: str(value)[:60])
def test_what_is_not_a_failure_is_left_alone(library, installed, reports, caplog, query, variables):
    stock = execute(target_of(library), query, variables)
    records = [record.name for record in caplog.records]
    caplog.clear()
    ours = execute(installed(target_of(library)), query, variables)
    # A RecursionError's text ends with the kind of call that met the limit.
    assert len({re.sub(r"depth exceeded[\w ]*", "", str(each)) for each in (ours, stock)}) == 1
    assert (reports, [record.name for record in caplog.records]) == ([], records)


def test_many_items_that_fail_in_one_place_are_one_report(library, installed, reports, caplog):
    query = '{ items(how: "crash", count: 500) { price again: price } act(how: "operation") }'
    errors = execute(installed(target_of(library)), query)["errors"]
    assert len(errors) == 1001 and len({str(error["extensions"]) for error in errors}) == 1
    assert [report.context for report in reports] == [
        {"field": "price", "count": 1000},
        {"field": "act"},
    ]
    assert len(errors_in(caplog)) == 2 and '"count":1000' in caplog.text


def test_each_of_them_keeps_its_own_fields(library, installed, reports):
    document = execute(
        installed(target_of(library)), '{ items(how: "declared", count: 3) { price } }'
    )
    assert [error["extensions"]["balance"] for error in document["errors"]] == [30, 31, 32]
    assert [report.context["count"] for report in reports] == [3]


def test_a_crash_among_errors_that_a_rule_takes_is_reported(library, installed, reports):
    rule = {"when": {"args.0": f"{PRIVATE} refused password={SECRET} for 0"}, "status": 409}
    target = installed(target_of(library), {"exceptions": {"RuntimeError": rule}})
    errors = execute(target, '{ items(how: "crash", count: 3) { price } }')["errors"]
    assert [error["extensions"]["status"] for error in errors] == [409, 500, 500]
    assert [(report.status, report.context.get("count")) for report in reports] == [
        (409, None),
        (500, 2),
    ]


def test_a_reused_exception_is_not_changed(library, installed):
    target, error = installed(target_of(library)), schemas.Annotated(PRIVATE)
    with schemas.raising(constant=error):
        ids = [
            execute(target, *ask("sync", "constant"))["errors"][0]["extensions"]["request_id"]
            for _ in range(2)
        ]
    assert (error.args, error.extensions, len(set(ids))) == ((PRIVATE,), {"host": PRIVATE}, 2)


def test_handle_false_leaves_a_crash_to_the_library(library, installed, reports, caplog):
    stock, ours = both(library, installed, caplog, *ask("sync", "crash"), {"handle": False})
    assert (ours, reports) == (stock, [])


def test_installing_twice_installs_once(library, caplog):
    target = target_of(library)
    assert errcore_graphql.install(target) is errcore_graphql.install(target)
    execute(target, *ask("sync", "crash"))
    assert len(errors_in(caplog)) == 1


@pytest.mark.parametrize(
    ("target", "name"),
    [
        (
            graphql.build_schema("type Query { a: Int }"),
            r"not graphql\.type\.schema\.GraphQLSchema\. If",
        ),
        (dict, r"not the class builtins\.dict"),
    ],
)
def test_another_object_is_refused_by_name(target, name):
    with pytest.raises(TypeError, match=name):
        errcore_graphql.install(target)


def test_a_view_written_by_hand(caplog):
    schema = graphql.build_schema("type Query { a: String b: String }")
    root = {"a": lambda info: schemas.act("crash"), "b": lambda info: schemas.act("own")}
    formatter = errcore_graphql.Formatter()
    request = errcore.RequestInfo("POST", "/api", {"X-Request-ID": "r-1"})
    errors = [*graphql.graphql_sync(schema, "{ a b }", root).errors, errcore.NotFound()]
    assert [(e["message"], e["extensions"]) for e in formatter.format(errors, request)] == [
        (
            "Internal Server Error",
            {"code": "INTERNAL_SERVER_ERROR", "status": 500, "request_id": "r-1"},
        ),
        ("Its own words", {"code": "OWN"}),
        ("Not Found", {"code": "NOT_FOUND", "status": 404}),
    ]
    assert formatter.format(None) == [] and "on POST /api request_id=r-1" in caplog.text


def test_sentry_gets_one_event_for_a_crash_and_none_for_a_declared_error(library):
    script = f"""
import sentry_sdk, errcore_graphql
from starlette.testclient import TestClient
from support.graphql_schemas import execute, target_of
events = []
class Keep(sentry_sdk.transport.Transport):
    def capture_envelope(self, envelope):
        events.extend(filter(None, [envelope.get_event()]))
from sentry_sdk.integrations.{library} import {library.title()}Integration as Own
from sentry_sdk.integrations.starlette import StarletteIntegration
options = dict(integrations=[Own(), StarletteIntegration()], auto_enabling_integrations=False)
sentry_sdk.init("http://key@127.0.0.1/1", transport=Keep(), **options)
errcore_graphql.install(target := target_of({library!r}))
query = '{{ items(how: "crash", count: 3) {{ price }} act(how: "declared") }}'
if {library!r} == "strawberry":
    from strawberry.asgi import GraphQL
    answer = TestClient(GraphQL(target)).post("/", json={{"query": query}}).json()
else:
    answer = execute(target, query)
assert [e["tags"]["request_id"] for e in events] == [answer["errors"][0]["extensions"]["request_id"]]
"""  # noqa: E501
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


needs_strawberry = pytest.mark.skipif("strawberry" not in LIBRARIES, reason="needs Strawberry")


@needs_strawberry
@pytest.mark.parametrize("is_sync", [True, False])
@pytest.mark.parametrize(
    "hook", ["on_operation", "on_parse", "on_validate", "on_execute", "resolve"]
)
def test_an_extension_of_strawberrys(installed, reports, caplog, hook, is_sync):
    from strawberry.extensions import SchemaExtension

    def fail(self, *arguments, **keywords):
        schemas.act("crash")

    extension = type("Failing", (SchemaExtension,), {hook: fail})
    schema, query = installed(target_of("strawberry", extensions=[extension])), '{ act(how: "a") }'
    document = (
        schemas.document_of(schema.execute_sync(query)) if is_sync else execute(schema, query)
    )
    assert_is_hidden(document, reports, caplog)


@needs_strawberry
def test_a_data_loader_and_the_applications_own_process_errors(installed, reports, caplog):
    import strawberry
    from strawberry.dataloader import DataLoader

    async def load(keys):
        schemas.act("crash")

    @strawberry.type
    class Query:
        @strawberry.field
        async def one(self, info: strawberry.Info, key: int) -> int | None:
            return await info.context.load(key)

    class Schema(strawberry.Schema):
        def process_errors(self, errors, execution_context=None):
            seen.extend(type(error.original_error) for error in errors)
            super().process_errors(errors, execution_context)

    async def run():
        return await installed(Schema(Query)).execute(
            "{ a: one(key: 1) b: one(key: 2) }", None, DataLoader(load)
        )

    seen = []
    assert [error.message for error in asyncio.run(run()).errors] == ["Internal Server Error"] * 2
    assert seen == [RuntimeError] * 2 and len(reports) == len(errors_in(caplog)) == 1


@needs_strawberry
@pytest.mark.parametrize("query", ['{ act(how: "declared") }', "{ wrongInt }"])
def test_what_the_application_makes_of_an_answered_error_stays(installed, reports, caplog, query):
    from strawberry.extensions import SchemaExtension

    def rebuilt(error):
        kept = {name: getattr(error, name) for name in ("nodes", "path", "original_error")}
        return graphql.GraphQLError(error.message, extensions={"own": True}, **kept)

    class Rebuild(SchemaExtension):
        def on_operation(self):
            yield
            result = self.execution_context.result
            result.errors = [*map(rebuilt, result.errors)]
            self.execution_context.schema.process_errors(result.errors)

    [error] = execute(installed(target_of("strawberry", extensions=[Rebuild])), query)["errors"]
    assert (error["extensions"], len(reports)) == ({"own": True}, 1)
    assert "strawberry.execution" not in [record.name for record in caplog.records]


@needs_strawberry
def test_an_error_that_is_rebuilt_from_the_crashs_text_is_hidden_again(installed):
    from strawberry.extensions import SchemaExtension

    class Rebuild(SchemaExtension):
        def on_operation(self):
            yield
            errors = self.execution_context.result.errors
            errors[0] = graphql.located_error(errors[0].original_error)

    schema = installed(target_of("strawberry", extensions=[Rebuild]))
    assert PRIVATE not in str(execute(schema, '{ act(how: "crash") }'))


@needs_strawberry
def test_a_subscription_answers_a_reused_error_each_time_and_closes_its_source(installed):
    import strawberry

    @strawberry.type
    class Tick:
        @strawberry.field
        def price(self) -> int | None:
            raise reused

    @strawberry.type
    class Subscription:
        @strawberry.subscription
        async def ticks(self) -> typing.AsyncGenerator[Tick, None]:
            try:
                while True:
                    yield Tick()
            finally:
                seen.append("closed")

    async def run():
        schema = installed(strawberry.Schema(Tick, subscription=Subscription))
        results = await schema.subscribe("subscription { ticks { price } }")
        for _ in range(2):
            seen.append(((await anext(results)).errors[0].extensions["status"], running.get()))
        await results.aclose()
        return list(seen)

    reused, seen = errcore.Gone("Sold"), []
    assert asyncio.run(run()) == [(410, None), (410, None), "closed"]


@needs_strawberry
@pytest.mark.skipif(graphql.version_info < (3, 3), reason="@stream needs graphql-core 3.3")
def test_a_streamed_list_may_have_parts_that_complete_nothing(installed):
    import strawberry
    from strawberry.schema.config import StrawberryConfig

    @strawberry.type
    class Query:
        @strawberry.field
        async def numbers(self) -> strawberry.Streamable[int]:
            yield 1
            await asyncio.Event().wait()

    async def run():
        config = StrawberryConfig(enable_experimental_incremental_execution=True)
        result = await installed(strawberry.Schema(Query, config=config)).execute(
            "{ numbers @stream }"
        )
        async with contextlib.aclosing(result.subsequent_results) as parts:
            return await anext(parts)

    assert asyncio.run(run()).incremental[0].items == [1]


@needs_strawberry
def test_the_applications_process_errors_can_still_replace_an_error(installed):
    def mask(errors, execution_context):
        errors[0] = graphql.GraphQLError("Masked")

    (schema := target_of("strawberry")).process_errors = mask
    assert execute(installed(schema), '{ act(how: "own") }')["errors"] == [{"message": "Masked"}]


@pytest.mark.skipif("graphene" not in LIBRARIES, reason="needs Graphene")
@pytest.mark.parametrize("where", ["start", "source", "event"])
def test_a_subscription_of_graphenes(installed, reports, caplog, where):
    async def run():
        schema = installed(target_of("graphene"))
        try:
            results = await schema.subscribe(
                f'subscription {{ ticks(how: "crash", where: "{where}") }}'
            )
            return schemas.document_of([result async for result in results][-1])
        except graphql.GraphQLError as error:
            return {"errors": [error.formatted]}

    assert_is_hidden(asyncio.run(run()), reports, caplog)


def formatted(sdl, query, root, plugins=()):
    errors = graphql.graphql_sync(graphql.build_schema(sdl), query, root).errors
    return errcore_graphql.Formatter(plugins=plugins).format(errors)


def failing_in(module):
    scope = {"__name__": module}
    exec(f"def resolve(info): raise RuntimeError('{module} is down')", scope)
    return scope["resolve"]


@pytest.mark.parametrize("values", [(None, None), (failing_in("users"), failing_in("orders"))])
def test_fields_of_one_name_in_two_types_are_two_reports(values, caplog):
    sdl = "type Query { a: User  b: Order } type User { id: Int! } type Order { id: Int! }"
    formatted(sdl, "{ a { id } b { id } }", {"a": {"id": values[0]}, "b": {"id": values[1]}})
    assert len(errors_in(caplog)) == 2


def test_a_report_is_for_one_exception_or_one_line_and_names_only_a_field():
    def two_lines(info):
        if info.path.key == "a":
            raise OSError
        raise OSError

    shared, seen = OSError(), []
    hook = plugin(report=lambda envelope: seen.append(envelope.context))
    root = dict.fromkeys("ab", lambda info: throw(shared)) | {"c": two_lines}
    formatted("type Query { a: Int b: Int c: Int }", "{ x: a y: b a: c b: c }", root, [hook])
    outside = graphql.located_error(OSError(), graphql.parse("query Named { a }").definitions[0])
    errcore_graphql.Formatter(plugins=[hook]).format([outside])
    assert seen == [{"field": "a", "count": 2}, {"field": "c"}, {"field": "c"}, {}]


def test_a_member_named_code_does_not_replace_apollos():
    [error] = errcore_graphql.Formatter().format([errcore.Gone(extensions={"code": 7})])
    assert error["extensions"]["code"] == "GONE"


@pytest.mark.parametrize("given", [None, errcore.RequestInfo(headers={"X-Request-ID": "given"})])
def test_a_view_written_by_hand_has_the_adapters_request_unless_it_gives_one(given):
    errcore_flask.install(app := flask.Flask(__name__))
    app.get("/")(lambda: errcore_graphql.Formatter().format([OSError()], given))
    [error] = app.test_client().get("/", headers={"X-Request-ID": "flasks"}).json
    assert error["extensions"]["request_id"] == ("given" if given else "flasks")


@pytest.mark.parametrize("order", [["full", "gone"], ["gone", "full"]])
def test_an_items_answer_does_not_depend_on_its_order(order):
    @errcore.hookimpl
    def classify(error):
        return errcore.ErrorEnvelope(507) if str(error) == "full" else None

    def fail(text):
        raise OSError(text)

    items = [{"size": lambda info, text=text: fail(text)} for text in order]
    sdl = "type Query { items: [Item] } type Item { size: Int }"
    errors = formatted(sdl, "{ items { size } }", {"items": items}, [classify])
    statuses = dict(zip(order, (error["extensions"]["status"] for error in errors), strict=True))
    assert statuses == {"full": 507, "gone": 500}


def test_an_exception_whose_text_changes_is_hidden(library, installed, reports):
    numbers = itertools.count()
    changing = type("Changing", (Exception,), {"__str__": lambda _: f"{PRIVATE} {next(numbers)}"})
    with schemas.raising(changing=changing()):
        document = execute(installed(target_of(library)), '{ act(how: "changing") }')
    assert PRIVATE not in str(document) and len(reports) == 1


@pytest.mark.skipif("graphene" not in LIBRARIES, reason="needs Graphene")
def test_graphene_djangos_view_may_be_imported_later_and_be_awaited():
    script = """
import asyncio, django.conf, errcore_graphql
django.conf.settings.configure()
django.setup()
from support.graphql_schemas import target_of
errcore_graphql.install(schema := target_of("graphene"))
from django.test import RequestFactory
from graphene_django.views import GraphQLView
class Awaiting(GraphQLView):
    def execute_graphql_request(self, *arguments):
        return asyncio.run(super().execute_graphql_request(*arguments))
query = {"query": '{ well: later(how: "well") later(how: "crash") }'}
print(Awaiting.as_view(schema=schema)(RequestFactory().post("/", query)).content.decode())
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests")
    document = json.loads(output)
    assert document["data"]["well"] == "well"
    assert document["errors"][0]["message"] == "Internal Server Error"
