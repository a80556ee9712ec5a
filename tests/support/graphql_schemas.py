"""One schema in each GraphQL library that is installed, and the ways to serve it."""

import asyncio
import contextlib
import importlib.util
import json
import typing

import graphql
import pydantic

import errcore

SECRET, PRIVATE = "hunter" + "2x", "db-7" + ".internal"
LIBRARIES = [n for n in ("strawberry", "ariadne", "graphene") if importlib.util.find_spec(n)]


class OutOfFunds(errcore.Forbidden):
    code = "graphql_out_of_credit"
    detail = "Your balance is {balance}."
    balance: int


class Line(pydantic.BaseModel):
    quantity: int


class Annotated(Exception):
    extensions: typing.ClassVar = {"host": PRIVATE}


class Unprintable(Exception):
    message = PRIVATE

    def __str__(self):
        raise KeyError


def own_error_with_a_cause():
    try:
        act("crash")
    except RuntimeError as error:
        raise graphql.GraphQLError("Its own words", original_error=error) from error


RAISED = {}
"""More errors by name, for a test to add."""


def act(how, number=0):
    errors = {
        "crash": RuntimeError(f"{PRIVATE} refused password={SECRET} for {number}"),
        "extensions": Annotated(),
        "unprintable": Unprintable(),
        "hidden": errcore.BadGateway(PRIVATE, extensions={"host": PRIVATE}),
        "declared": OutOfFunds(balance=30 + number),
        "missing": errcore.NotFound(),
        "login": errcore.Unauthorized("Sign in"),
        "busy": errcore.TooManyRequests(retry_after=30),
        "advice": ValueError("Did you mean orders?"),
        "own": graphql.GraphQLError("Its own words", extensions={"code": "OWN"}),
    } | RAISED
    if how in errors:
        raise errors[how]
    if how == "returned":
        return errors["own"]
    actions = {
        "caused": own_error_with_a_cause,
        "operation": lambda: int(PRIVATE),
        "own_data": lambda: Line(quantity=PRIVATE),
        "marked": lambda: errcore.validate(Line, {"quantity": PRIVATE}),
    }
    return actions[how]() if how in actions else how


async def later(how):
    await asyncio.sleep(0)
    return act(how)


async def ticks(how, where, code=None):
    if where == "start":
        act(how)
    yield "well"
    if where == "source":
        act(how)
    yield how if where == "event" else "well"


class Row:
    def __init__(self, how, number):
        self.how, self.number = how, number

    def __repr__(self):
        return PRIVATE


def rows(how, count):
    return [Row(how, number) for number in range(count)]


SDL = """
scalar Code
type Item { price: String }
type Other { name: String }
union Thing = Item | Other
type Query {
  act(how: String!): String  later(how: String!): String  needed(how: String!): String!
  codeOut(how: String!): Code  codeIn(code: Code!): String
  items(how: String!, count: Int!): [Item]
  wrongInt: Int  wrongList: [Int]  wrongThing: Thing
}
type Subscription { ticks(how: String!, where: String!, code: Code): String }
"""


def strawberry_schema(**options):
    import strawberry
    from strawberry.schema.config import StrawberryConfig

    Code = typing.NewType("Code", str)

    @strawberry.type
    class Item:
        @strawberry.field
        def price(self) -> str | None:
            return act(self.how, self.number)

    @strawberry.type
    class Other:
        name: str | None

    def field(function, returned, **arguments):
        function.__annotations__ = arguments | {"return": returned}
        return strawberry.field(resolver=function)

    @strawberry.type
    class Query:
        act = field(lambda how: act(how), str | None, how=str)
        needed = field(lambda how: act(how), str, how=str)
        code_out = field(lambda how: how, Code | None, how=str)
        code_in = field(lambda code: code, str | None, code=Code)
        items = field(lambda how, count: rows(how, count), list[Item | None], how=str, count=int)
        wrong_int = field(lambda: PRIVATE, int | None)
        wrong_list = field(lambda: Row(0, 0), list[int] | None)
        wrong_thing = field(
            lambda: Row(0, 0), typing.Annotated[Item | Other, strawberry.union("Thing")] | None
        )

        @strawberry.field
        async def later(self, how: str) -> str | None:
            return await later(how)

    @strawberry.type
    class Subscription:
        @strawberry.subscription
        async def ticks(
            self, how: str, where: str, code: Code | None = None
        ) -> typing.AsyncGenerator[Code | None, None]:
            async for each in ticks(how, where):
                yield each

    scalars = {Code: strawberry.scalar(name="Code", serialize=act, parse_value=act)}
    config = StrawberryConfig(scalar_map=scalars, **options.pop("config", {}))
    return strawberry.Schema(Query, subscription=Subscription, config=config, **options)


def ariadne_schema():
    import ariadne

    query, item, stream = (
        ariadne.QueryType(),
        ariadne.ObjectType("Item"),
        ariadne.SubscriptionType(),
    )
    fields = {"act": act, "needed": act, "later": later, "items": rows}
    fields |= {"codeOut": lambda how: how, "codeIn": lambda code: code, "wrongInt": lambda: PRIVATE}
    fields |= dict.fromkeys(("wrongList", "wrongThing"), lambda: Row(0, 0))
    for name, function in fields.items():
        query.set_field(name, lambda root, info, f=function, **arguments: f(**arguments))
    item.set_field("price", lambda row, info: act(row.how, row.number))
    stream.set_source("ticks", lambda root, info, **arguments: ticks(**arguments))
    stream.set_field("ticks", lambda event, info, **arguments: act(event))
    code = ariadne.ScalarType("Code", serializer=act, value_parser=act)
    return ariadne.make_executable_schema(SDL, query, item, stream, code)


def graphene_schema():
    import graphene

    class Code(graphene.Scalar):
        serialize = parse_value = staticmethod(act)
        parse_literal = staticmethod(lambda node, variables=None: act(node.value))

    class Item(graphene.ObjectType):
        price = graphene.String(resolver=lambda row, info: act(row.how, row.number))

    class Other(graphene.ObjectType):
        name = graphene.String()

    class Thing(graphene.Union):
        class Meta:
            types = (Item, Other)

    def field(kind, function, **arguments):
        return graphene.Field(kind, arguments, lambda root, info, **given: function(**given))

    text = graphene.String(required=True)

    class Query(graphene.ObjectType):
        act = field(graphene.String, globals()["act"], how=text)
        later = field(graphene.String, globals()["later"], how=text)
        needed = field(graphene.NonNull(graphene.String), globals()["act"], how=text)
        code_out = field(Code, lambda how: how, how=text)
        code_in = field(graphene.String, lambda code: code, code=Code(required=True))
        items = field(graphene.List(Item), rows, how=text, count=graphene.Int(required=True))
        wrong_int = field(graphene.Int, lambda: PRIVATE)
        wrong_list = field(graphene.List(graphene.Int), lambda: Row(0, 0))
        wrong_thing = field(Thing, lambda: Row(0, 0))

    class Subscription(graphene.ObjectType):
        ticks = graphene.Field(Code, how=text, where=text)

        def subscribe_ticks(self, info, how, where):
            return ticks(how, where)

    return graphene.Schema(Query, subscription=Subscription)


def target_of(library, *, is_wsgi=False, **options):
    """Return what `install` takes."""
    if library == "strawberry":
        return strawberry_schema(**options)
    if library == "graphene":
        return graphene_schema()
    module = importlib.import_module("ariadne.wsgi" if is_wsgi else "ariadne.asgi")
    return module.GraphQL(ariadne_schema(), **options)


def document_of(result):
    errors = [error.formatted for error in result.errors or ()]
    return json.loads(json.dumps({"data": result.data} | ({"errors": errors} if errors else {})))


def execute(target, query, variables=None):
    """Run a query with no server, and return the document that one would send."""

    async def run():
        if hasattr(target, "http_handler"):
            data = {"query": query, "variables": variables}
            return (await target.http_handler.execute_graphql_query(None, data))[1]
        method = getattr(target, "execute_async", None) or target.execute
        return document_of(await method(query, variable_values=variables))

    return asyncio.run(run())


@contextlib.contextmanager
def raising(**errors):
    RAISED.update(errors)
    try:
        yield
    finally:
        RAISED.clear()
