"""What errcore is for: a policy with messages and a rule, a plugin, and a declared error."""

import collections
import itertools

import pydantic

import errcore

POLICY = {
    "type_base_uri": "https://errors.example.com/",
    "exceptions": {"sqlite3.IntegrityError": {"status": 409, "code": "already_exists"}},
    "messages": {
        "de": {
            "errors": {"out_of_credit": {"detail": "Sie haben {balance}, der Preis ist {cost}."}},
            "statuses": {404: {"title": "Nicht gefunden"}},
        }
    },
}
numbers = itertools.count(1000)


class Support:
    def __init__(self):
        self.counts = collections.Counter()

    @errcore.hookimpl
    def template(self, envelope):
        if envelope.status >= 500:
            envelope.extensions["support"] = "https://help.example.com/"

    @errcore.hookimpl
    def report(self, envelope):
        self.counts[envelope.status] += 1


def options(is_shared):
    """Return the arguments for `install`."""
    return {"policy": POLICY, "plugins": [Support()]} if is_shared else {"policy": {}}


class OutOfCredit(errcore.Forbidden):
    code = "out_of_credit"
    title = "You do not have enough credit."
    detail = "Your balance is {balance}, but that costs {cost}."
    balance: int
    cost: int


class Order(pydantic.BaseModel):
    item: str
    quantity: int = pydantic.Field(ge=1)


def message():
    return f"Order {next(numbers)} does not exist"
