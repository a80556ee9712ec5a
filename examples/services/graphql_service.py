"""The shop as a Strawberry schema inside FastAPI, whose policy it shares."""

import socket

import fastapi
import strawberry
import uvicorn
from strawberry.fastapi import GraphQLRouter

import errcore
import errcore_graphql
import errcore_starlette

from . import shop


@strawberry.type
class Query:
    @strawberry.field
    def ledger_total(self) -> int | None:
        return shop.read_ledger()["total"]


@strawberry.type
class Mutation:
    @strawberry.mutation(description="Order an item, and return what it costs.")
    def place_order(self, item: str, quantity: int) -> int:
        return shop.place_order({"item": item, "quantity": quantity})["cost"]

    @strawberry.mutation
    def add_customer(self) -> int:
        return shop.add_customer()["id"]


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    app, schema = fastapi.FastAPI(), strawberry.Schema(Query, Mutation)
    app.include_router(GraphQLRouter(schema), prefix="/graphql")
    if policy:
        errcore_starlette.install(app, policy)
        errcore_graphql.install(schema)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
