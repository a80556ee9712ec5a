"""Queries in process, with and without errcore. Logs go to the null device."""

import importlib.util
import json
import logging
import os

import shared
from timing import compare, compare_slow

ITEMS = 10_000
POST = {"REQUEST_METHOD": "POST"}


def fail(number):
    raise RuntimeError(f"no price for {number}")


def with_strawberry(install):
    import strawberry

    @strawberry.type
    class Item:
        number: int

        @strawberry.field
        def price(self) -> int | None:
            return fail(self.number)

    @strawberry.type
    class Query:
        @strawberry.field
        def items(self, count: int) -> list[Item]:
            return [Item(number=number) for number in range(count)]

    install(schema := strawberry.Schema(Query))
    return lambda query: [error.formatted for error in schema.execute_sync(query).errors or ()]


def with_ariadne(install):
    import ariadne.wsgi

    sdl = "type Item { number: Int! price: Int } type Query { items(count: Int!): [Item!]! }"
    query, item = ariadne.QueryType(), ariadne.ObjectType("Item")
    query.set_field("items", lambda _, info, count: [{"number": n} for n in range(count)])
    item.set_field("price", lambda row, info: fail(row["number"]))
    install(app := ariadne.wsgi.GraphQL(ariadne.make_executable_schema(sdl, query, item)))
    return lambda query: app.execute_query(POST, {"query": query})[1].get("errors", [])


def with_graphene(install):
    import graphene

    class Item(graphene.ObjectType):
        number = graphene.Int()
        price = graphene.Int(resolver=lambda item, info: fail(item.number))

    class Query(graphene.ObjectType):
        items = graphene.List(Item, count=graphene.Int())

        def resolve_items(self, info, count):
            return [Item(number=number) for number in range(count)]

    install(schema := graphene.Schema(Query))
    return lambda query: [error.formatted for error in schema.execute(query).errors or ()]


def batch(execute, query, failures):
    def run(count):
        for _ in range(count):
            errors = execute(query)
            assert len(errors) == failures and json.dumps(errors)

    return run


def install(target):
    # Not at the top: once `graphql` is imported, Falcon's adapter adds work to every request.
    import errcore_graphql

    errcore_graphql.install(target, **shared.options(True))


def rows(rounds):
    for build in (with_strawberry, with_ariadne, with_graphene):
        if importlib.util.find_spec(name := build.__name__.removeprefix("with_")):
            sides = build(install), build(lambda target: None)
            success = (batch(side, "{ items(count: 1) { number } }", 0) for side in sides)
            failing = (
                batch(side, f"{{ items(count: {ITEMS}) {{ price }} }}", ITEMS) for side in sides
            )
            yield name.title(), compare(*success, rounds), compare_slow(*failing)


if __name__ == "__main__":  # for Graphene, whose environment lacks the other tables' libraries
    logging.basicConfig(filename=os.devnull)
    for row in rows(61):
        print(f"| {' | '.join(map(str, row))} |")
