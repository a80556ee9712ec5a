"""The libraries refuse some arguments with a plain exception, which is no crash."""

import base64
import json
import typing
import uuid

import graphql
import pytest
from django.db import connection, models

import errcore
import errcore_graphql
from support import django_site
from support.graphql_schemas import LIBRARIES, PRIVATE, document_of, execute
from support.shorthand import raised

django_site.build([])


class Fruit(models.Model):
    name = models.CharField(max_length=5)
    key = models.UUIDField(null=True)
    picked = models.DateField(null=True)

    class Meta:
        app_label = "refusals"


@pytest.fixture(scope="module", autouse=True)
def _table():
    with connection.schema_editor() as editor:
        editor.create_model(Fruit)
    Fruit.objects.bulk_create([Fruit(name="fig"), Fruit(name="lime")])
    with connection.cursor() as cursor:  # a row that Django cannot read
        cursor.execute("UPDATE refusals_fruit SET key = %s WHERE name = 'lime'", [PRIVATE])
    yield
    with connection.schema_editor() as editor:
        editor.delete_model(Fruit)
    connection.close()


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def strawberry_relay():
    import strawberry
    from strawberry import relay

    @strawberry.type
    class Nut(relay.Node):
        id: relay.NodeID[int]
        owner: strawberry.Private[str] = PRIVATE

        @classmethod
        def resolve_nodes(cls, *, info, node_ids, required=False):
            return [Nut(id=1) for _ in node_ids]

    @strawberry.type
    class Query:
        node: relay.Node = relay.node()

        @relay.connection(relay.ListConnection[Nut])
        def nuts(self) -> typing.Iterable[Nut]:
            return [Nut(id=1)]

        @strawberry.field
        def shell(self, id: relay.GlobalID, info: strawberry.Info) -> int | None:
            return id.resolve_node_sync(info, ensure_type=int)

        @strawberry.field
        def label(self) -> str:
            return str(relay.GlobalID("Nut", {"owner": PRIVATE}))

    return strawberry.Schema(Query)


def strawberry_federation():
    import strawberry

    @strawberry.federation.type(keys=["id"])
    class Nut:
        id: int

    @strawberry.type
    class Query:
        nut: Nut | None = None

    return strawberry.federation.Schema(Query)


def strawberry_with_django():
    import strawberry
    import strawberry_django
    from strawberry_django.relay import DjangoCursorConnection

    @strawberry_django.filter_type(Fruit, lookups=True)
    class Wanted:
        picked: strawberry.auto

    @strawberry_django.type(Fruit, pagination=True, filters=Wanted)
    class Plain:
        name: str

    @strawberry_django.type(Fruit)
    class Linked(strawberry.relay.Node):
        name: str

    @strawberry.type
    class Query:
        fruit: Plain = strawberry_django.field()
        fruits: list[Plain] = strawberry_django.field()
        node: strawberry.relay.Node = strawberry_django.node()
        linked: DjangoCursorConnection[Linked] = strawberry_django.connection()

    @strawberry.input
    class Given:
        name: str

    @strawberry.type
    class Mutation:
        plant: Plain = strawberry_django.mutations.create(Given)

    return strawberry.Schema(Query, Mutation)


def ariadne_relay():
    import ariadne
    from ariadne.asgi import GraphQL
    from ariadne.contrib.relay import RelayQueryType

    sdl = "interface Node { id: ID! } type Query { node(id: ID!): Node }"
    return GraphQL(ariadne.make_executable_schema(sdl, *RelayQueryType().bindables))


def graphene_with_django():
    import graphene
    import graphene_django
    from graphene_django.filter import DjangoFilterConnectionField
    from graphene_django.registry import Registry

    class Linked(graphene_django.DjangoObjectType):
        class Meta:
            model, fields, filter_fields = Fruit, ("name",), ("key", "id")
            interfaces, registry = (graphene.relay.Node,), Registry()

    class Broken(graphene.ObjectType):
        class Meta:
            interfaces = (graphene.relay.Node,)

        @classmethod
        def get_node(cls, id): ...

    def a_set(root, info, **arguments):
        return {1}

    class Query(graphene.ObjectType):
        node = graphene.relay.Node.Field()
        fruit = graphene.relay.Node.Field(Linked)
        linked = DjangoFilterConnectionField(Linked)
        unpaged = graphene_django.DjangoConnectionField(Linked, resolver=lambda root, info: [])
        unordered = graphene.relay.ConnectionField(Linked._meta.connection, resolver=a_set)
        broken = graphene.relay.Node.Field(Broken)

    return graphene.Schema(Query)


def node(text, field="node"):
    return f'{{ {field}(id: "{text}") {{ id }} }}'


def page(field, arguments):
    return f"{{ {field}({arguments}) {{ edges {{ cursor }} }} }}"


BAD_IDS = [
    node(text) for text in ("?", "a", encoded("plain"), encoded("Nope:1"), encoded("Query:1"))
]
BAD_PAGES = ["first: 1000", "first: -1", "last: 1000", "last: -1"]
BAD_CURSORS = [
    f'{name}: "{text}"' for name in ("after", "before") for text in ("?", encoded("a:b"))
]
REFUSED = {
    strawberry_relay: [
        *BAD_IDS,
        node(encoded("Node:1")),
        *(page("nuts", each) for each in BAD_PAGES + BAD_CURSORS),
    ],
    strawberry_with_django: [
        *BAD_IDS,
        *(node(encoded(f"Linked:{key}")) for key in ("99", "abc")),
        *(page("linked", each) for each in BAD_PAGES + BAD_CURSORS),
        *(f'{{ fruit(pk: "{key}") {{ name }} }}' for key in ("99", "abc")),
        "{ fruits(pagination: {offset: -1}) { name } }",
        "{ fruits(filters: {picked: {year: {exact: 99999}}}) { name } }",
        'mutation { plant(data: {name: "far too long"}) { name } }',
    ],
    strawberry_federation: [
        f"{{ _entities(representations: [{{{given}}}]) {{ __typename }} }}"
        for given in ('__typename: "Nut", key: 1', '__typename: "Nope"', "id: 1")
    ],
    ariadne_relay: BAD_IDS,
    graphene_with_django: [
        *BAD_IDS,
        node(encoded("Linked:abc")),
        node(encoded("String:1")),
        page("linked", 'offset: 1, after: "zz"'),
        node(encoded("Query:1"), "fruit"),
        *(page("linked", each) for each in (*BAD_PAGES, 'offset: 1, before: "a"', 'id: "?"')),
    ],
}
UNREADABLE_ROWS = {
    strawberry_with_django: ["{ fruits { name } }", '{ fruit(pk: "2") { name } }'],
    graphene_with_django: [page("linked", "first: 2"), node(encoded("Linked:2"))],
}

BUGS = {
    strawberry_relay: ["{ label }"],
    graphene_with_django: [
        page("unpaged", "first: 1"),
        page("unordered", "first: 1"),
        node(encoded("Broken:1"), "broken"),
    ],
}


def cases(table):
    return [
        pytest.param(build, query, id=f"{build.__name__} {query}")
        for build, queries in table.items()
        for query in queries
        if build.__name__.partition("_")[0] in LIBRARIES
    ]


def run(target, query):
    if hasattr(target, "http_handler"):
        return execute(target, query)
    return document_of(getattr(target, "execute_sync", target.execute)(query))


def with_errcore(build, query):
    reports = []

    @errcore.hookimpl
    def report(envelope):
        reports.append(envelope.status)

    errcore_graphql.install(target := build(), plugins=[report])
    return run(target, query), reports


@pytest.mark.parametrize(("build", "query"), cases(REFUSED))
def test_a_refusal_is_left_alone(build, query):
    stock = run(build(), query)
    assert stock["errors"] and with_errcore(build, query) == (stock, [])


@pytest.mark.parametrize(("build", "query"), cases(UNREADABLE_ROWS) + cases(BUGS))
def test_the_servers_own_fault_in_the_same_place_is_a_crash(build, query):
    document, reports = with_errcore(build, query)
    assert (document["errors"][0]["message"], reports) == ("Internal Server Error", [500])


@pytest.mark.skipif("strawberry" not in LIBRARIES, reason="needs Strawberry")
def test_an_id_of_the_wrong_type_is_refused_without_the_node():
    query = f'{{ shell(id: "{encoded("Nut:1")}") }}'
    document, reports = with_errcore(strawberry_relay, query)
    assert "Nut(id=1" in str(run(strawberry_relay(), query)) and "Nut(" not in str(document)
    assert "GlobalID requires" in document["errors"][0]["message"] and reports == [400]


def is_left_alone(error):
    return errcore_graphql.Formatter().format([error])[0].get("extensions") is None


def in_a_field(error, message=None):
    return graphql.GraphQLError(message or str(error), path=["a"], original_error=error)


def caught_inside(function, *arguments):
    """Return what the call raises, with no frame of its caller's."""
    error = raised(function, *arguments)
    return error.with_traceback(error.__traceback__.tb_next)


def test_what_is_not_a_librarys_refusal_is_a_crash():
    assert not is_left_alone(RecursionError())
    assert not is_left_alone(caught_inside(json.loads, "{"))
    assert not is_left_alone(in_a_field(ValueError("Unable to resolve reference for Nut")))


def test_a_document_that_cannot_be_read_is_the_clients_fault():
    assert is_left_alone(caught_inside(graphql.parse, graphql.Source(1)))
    assert is_left_alone(caught_inside(json.loads, "[" * 1_000_000))


def test_the_applications_own_words_stay_though_nothing_was_raised():
    assert is_left_alone(graphql.GraphQLError("Its own words", original_error=OSError()))
    assert is_left_alone(in_a_field(OSError(), "Its own words"))
    assert is_left_alone(in_a_field(graphql.GraphQLError("Its own words")))


def test_a_scalar_from_the_standard_library_may_refuse_with_any_exception():
    key = graphql.GraphQLScalarType("Key", parse_value=uuid.UUID)
    query = graphql.GraphQLObjectType("Query", {"a": graphql.GraphQLField(key, {"key": key})})
    [error] = graphql.graphql_sync(graphql.GraphQLSchema(query), "{ a(key: 1) }").errors
    assert type(error.original_error) is AttributeError and is_left_alone(error)


@pytest.mark.skipif("strawberry" not in LIBRARIES, reason="needs Strawberry")
def test_strawberrys_refusals_outside_a_field_and_a_fault_in_its_bridge():
    from strawberry import relay
    from strawberry_django.resolvers import django_resolver
    from strawberry_django.utils.inspect import get_model_fields

    assert is_left_alone(caught_inside(strawberry_relay().execute_sync, None))
    assert is_left_alone(raised(relay.GlobalID.from_id, "?"))
    assert is_left_alone(caught_inside(django_resolver(json.loads), "[" * 1_000_000))
    assert not is_left_alone(in_a_field(raised(get_model_fields, None)))
