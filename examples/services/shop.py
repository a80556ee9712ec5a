"""The shop's logic, which knows no framework."""

import sqlite3
from contextlib import closing

import acme_errors
import errcore

CRASH_TEXT = "the ledger on db-7.internal is corrupt"
ORDER = {
    "type": "object",
    "properties": {"item": {"type": "string"}, "quantity": {"type": "integer", "minimum": 1}},
    "required": ["item", "quantity"],
}


def place_order(document: object) -> dict[str, int]:
    cost = 10 * errcore.validate(ORDER, document)["quantity"]
    if cost > 30:
        raise acme_errors.OutOfCredit(balance=30, cost=cost)
    return {"cost": cost}


def add_customer() -> dict[str, int]:
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE customers (id PRIMARY KEY)")
        database.execute("INSERT INTO customers VALUES (1), (1)")
    return {"id": 1}


def read_ledger() -> dict[str, int]:
    raise RuntimeError(CRASH_TEXT)
