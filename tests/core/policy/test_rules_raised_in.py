"""A rule's `raised_in` takes what the named code raised on purpose, and nothing else."""

import asyncio
import concurrent.futures
import importlib
import multiprocessing
import subprocess
import sys

import pytest

import errcore

SOURCE = """
import contextlib, json, uuid

CONSTANT = ValueError("advice")

def on_purpose(): raise ValueError("advice")
def subclass(): raise UnicodeError("advice")
def constant(): raise CONSTANT
def inside_with():
    with contextlib.ExitStack(), contextlib.suppress(KeyError):
        raise ValueError("advice")
def translated():
    try: int("private")
    except ValueError as error: raise ValueError("advice") from error
def raised_again():
    try: on_purpose()
    except ValueError as error: raise error
async def awaited(): on_purpose()

def operation(): int("private")
def unpacking(): a, b = "private"
def in_the_argument(): raise ValueError(int("private"))
def library(): uuid.UUID("private")
def parser(): json.loads("private")
def assertion(): assert not CONSTANT, "private"
def passed_on():
    try: int("private")
    except ValueError: raise
def passed_on_by_name():
    try: int("private")
    except ValueError as error: raise error
def kept_for_later():
    try: uuid.UUID("private")
    except ValueError as error: kept = error
    raise kept

def catch_all(function, quote=str):
    try: function()
    except Exception as error: raise ValueError(f"Failed: {quote(error)}")
def lookup():
    try: {}["advice"]
    except KeyError as error: raise ValueError(f"No {error}") from None
def from_a_pool(future): raise future.exception()
def crash(): raise RuntimeError("private")
"""
RULE = {"raised_in": ["store"], "status": 400, "detail": "{message}"}
POLICY = {"exceptions": {"Exception": RULE}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raised_in")
    (folder / "store").mkdir()
    for name in ("store/__init__.py", "store/tools.py", "storehouse.py"):
        (folder / name).write_text(SOURCE)
    sys.path.insert(0, str(folder))
    yield folder
    sys.path.remove(str(folder))
    for name in ("store", "store.tools", "storehouse"):
        sys.modules.pop(name, None)


def answer(function, policy=POLICY):
    try:
        function()
    except Exception as error:
        envelope = errcore.Pipeline(policy).normalize(error)
    return envelope.status, envelope.detail


KEPT, CRASH = (400, "advice"), (500, None)
MEANT = ["on_purpose", "subclass", "constant", "inside_with", "translated", "raised_again"]
ACCIDENTS = ["operation", "unpacking", "in_the_argument", "library", "parser", "assertion"]
ACCIDENTS += ["passed_on", "passed_on_by_name", "kept_for_later"]


@pytest.mark.parametrize("module", ["store", "store.tools", "storehouse"])
@pytest.mark.parametrize("name", MEANT + ACCIDENTS)
def test_only_a_raise_statement_in_the_package_counts(folder, module, name):
    function = getattr(importlib.import_module(module), name)
    right = KEPT if name in MEANT and module != "storehouse" else CRASH
    assert [answer(function), answer(function)] == [right, right]


def test_a_thread_or_a_task_in_between_changes_nothing(folder):
    store = importlib.import_module("store")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        assert answer(pool.submit(store.on_purpose).result) == KEPT
        assert answer(pool.submit(store.operation).result) == CRASH
    assert answer(lambda: asyncio.run(store.awaited())) == KEPT


def test_an_error_that_was_never_raised_has_no_origin():
    assert errcore.Pipeline(POLICY).normalize(ValueError("private")).status == 500


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["-m", "store.main"], "store"),
        (["store/main.py"], "store"),
        (["server.py"], "server"),
        (["server.py"], "__main__"),
    ],
)
def test_a_program_goes_by_its_name_however_it_is_started(folder, command, name):
    program = f"""
import errcore
try: raise ValueError("advice")
except ValueError as error:
    print(errcore.Pipeline({{"exceptions": {{"ValueError": {RULE | {"raised_in": [name]}}}}}}).normalize(error).detail)
"""  # noqa: E501
    for path in ("store/main.py", "server.py"):
        (folder / path).write_text(program)
    output = subprocess.check_output([sys.executable, *command], cwd=folder, text=True)
    assert output == "advice\n"


def test_it_goes_ahead_of_an_inherited_rule_and_leaves_it_the_rest(folder, tmp_path):
    (base := tmp_path / "base.toml").write_text("exceptions.ValueError.status = 409")
    policy = {"extends": str(base), "exceptions": {"ValueError": RULE}}
    store = importlib.import_module("store")
    assert [answer(store.on_purpose, policy), answer(store.operation, policy)] == [
        KEPT,
        (409, None),
    ]


def test_with_when_both_must_fit(folder):
    store = importlib.import_module("store")
    for text, right in (("advice", KEPT), ("other", CRASH)):
        rules = [RULE | {"when": {"args.0": text}}, RULE | {"raised_in": "elsewhere"}]
        assert answer(store.on_purpose, {"exceptions": {"ValueError": rules}}) == right


@pytest.mark.parametrize("given", [[], ["shop/tools"], ["server.py"], ["shop.*"], [""], 7])
def test_a_name_that_could_never_fit_fails_at_start_up(given):
    with pytest.raises(errcore.PolicyError, match=r"raised_in.*expected"):
        errcore.Policy(exceptions={"ValueError": RULE | {"raised_in": given}})


@pytest.mark.parametrize(
    "quote", [str, repr, lambda error: error.args[0], lambda error: str(error)[:25]]
)
@pytest.mark.parametrize(
    ("name", "is_kept"),
    [
        *((name, True) for name in ("on_purpose", "translated", "parser", "lookup")),
        *((name, False) for name in ("operation", "library", "crash", "passed_on", "assertion")),
    ],
)
def test_a_catch_all_passes_on_only_what_it_may_quote(folder, name, is_kept, quote):
    store = importlib.import_module("store")
    policy = {"exceptions": {"ValueError": RULE | {"may_quote": ["json.JSONDecodeError"]}}}

    def twice():
        store.catch_all(lambda: store.catch_all(getattr(store, name), quote))

    assert answer(twice)[0] == 400
    status, detail = answer(twice, policy)
    assert (status, detail and detail[:15]) == ((400, "Failed: Failed:") if is_kept else CRASH)


def test_a_failure_in_another_process_stays_a_crash(folder):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future = pool.submit(int, "private")
        assert answer(lambda: importlib.import_module("store").from_a_pool(future)) == CRASH
