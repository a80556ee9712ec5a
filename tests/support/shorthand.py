import json
import os
from pathlib import Path

import errcore

ROOT = Path(__file__).parents[2]
PATIENCE = 300
"""The seconds after which a wait counts as a hang. No machine should be too busy for that."""
DIALECTS = ("problem", "boom", "hapi", "fastify", "loopback", "feathers")
FORMATS = ("application/json", "application/xml", "text/xml", "text/html", "text/plain")


BRACE_ALONE = {
    "type": "about:blank",
    "title": "Bad Request",
    "status": 400,
    "detail": "The request body is not valid JSON at line 1, column 2: "
    "Expecting property name enclosed in double quotes",
}
"""The answer to the body "{"."""


class OutOfCredit(errcore.Forbidden):
    """The account cannot pay for this order."""

    code = "no_credit"
    title = "You do not have enough credit."
    detail = "Your balance is {balance}, but that costs {cost}."
    balance: int
    cost: int


def handle(error, headers=None, plugins=(), **policy):
    pipeline = errcore.Pipeline({"autoload_plugins": False, **policy}, plugins=plugins)
    return pipeline.handle(error, errcore.RequestInfo(headers=headers))


def with_python_path(folder):
    """Return the environment for a Python that is to find the folder's modules too."""
    folders = [str(folder), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    return os.environ | {"PYTHONPATH": os.pathsep.join(dict.fromkeys(folders))}


def _fail(reason):
    import pytest  # not at the top, since the servers that tests start import this module too

    pytest.fail(reason)


def strict_json(data):
    return json.loads(data.decode(), parse_constant=lambda name: _fail(f"{name} in JSON"))


def body(error, headers=None, plugins=(), **policy):
    return strict_json(handle(error, headers, plugins, **policy).body)


def raised(function, *arguments, **keywords):
    """Return what the call raises, with its traceback."""
    try:
        function(*arguments, **keywords)
    except Exception as error:
        return error
    return _fail(f"{function} did not raise")


def throw(error):
    raise error


def plugin(**hooks):
    """Make a plugin, named Sample, from plain functions."""
    members = {name: staticmethod(errcore.hookimpl(function)) for name, function in hooks.items()}
    return type("Sample", (), members)()


def tracebacks(caplog):
    return [record for record in caplog.records if record.exc_info]
