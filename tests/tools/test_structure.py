"""The public surface is pinned, and imports run one way. Run this file to print the surface."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import errcore

ROOT = Path(__file__).parents[2]
MODULES = (
    *("errcore", "errcore.adapter", "errcore.client", "errcore.wsgi", "errcore.asgi"),
    *(f"errcore_{name}" for name in ("flask", "aiohttp", "falcon", "starlette", "django")),
    "errcore_grpc",
    "errcore_mcp",
    "errcore_graphql",
    "errcore_pytest.contract",
    *("errcore_django.rest_framework", "errcore_django.ninja", "errcore_django.spectacular"),
)
LAYERS = (
    *("_logger", "_safety", "_tracebacks", "_ownership", "_negotiation", "_wording", "_model"),
    *("_outcome", "_version", "_policy", "_hookspecs"),
    *("_seal", "_formats", "_dialects", "_reporters", "_stages", "_validation", "_plugins"),
    *("_flow", "_assembly", "_pipeline", "_client", "_catalog", "_adapter", "_recordings"),
    *("adapter", "client", "wsgi", "asgi", "__init__", "_cli", "__main__"),
)


def signature(function):
    parameters = [
        parameter.replace(
            annotation=parameter.empty,
            default=... if type(parameter.default) is object else parameter.default,
        )
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def describe(name, value):
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield name + signature(value)
    elif not inspect.isclass(value) or not value.__module__.startswith("errcore"):
        yield name
    else:
        bases = [base for base in value.__mro__ if base.__module__.startswith("errcore")]
        is_status = issubclass(value, errcore.HTTPError) and value is not errcore.HTTPError
        if is_status:
            yield f"{name}: {value.status}"
            bases = bases[: bases.index(errcore.HTTPError)]
        members = {
            member for base in bases for member in (*vars(base), *inspect.get_annotations(base))
        }
        members = {member for member in members if not member.startswith("test_")}
        for member in sorted(
            member for member in members if member[0] != "_" or member == "__init__"
        ):
            yield from describe(f"{name}.{member}", getattr(value, member, None))
        if not members - {
            "__module__",
            "__doc__",
            "__weakref__",
            "__annotations__",
            "__firstlineno__",
            "__static_attributes__",
        }:
            yield name


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for name, hook in sorted(vars(errcore.Pipeline().plugin_manager.hook).items()):
        yield f"hook {name}({', '.join(hook.spec.argnames)})"


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == (ROOT / "tests/public_api.txt").read_text().splitlines()


def test_nothing_else_in_a_package_looks_public():
    for module in (importlib.import_module(name) for name in MODULES if "." not in name):
        extra = {
            f"{module.__name__}.{name}"
            for name in vars(module)
            if name[0] != "_" and name not in module.__all__
        }
        assert extra <= set(MODULES)


def imports(path):
    """Yield the level and the dotted name of each import, also those for type checkers alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (
                (node.level, ".".join(filter(None, [node.module, a.name]))) for a in node.names
            )
        elif isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)


def test_imports_in_the_core_run_one_way():
    core = ROOT / "packages/errcore/src/errcore"
    upwards = []
    for path in core.rglob("*.py"):
        parts = path.relative_to(core).with_suffix("").parts
        targets = {name.partition(".")[0] for level, name in imports(path) if level == len(parts)}
        upwards += [(parts, t) for t in targets if LAYERS.index(t) > LAYERS.index(parts[0])]
    assert upwards == []


def test_an_underscore_attribute_stays_in_the_module_that_defines_it():
    strays = []
    for path in (ROOT / "packages/errcore/src").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        read = [n for n in nodes if isinstance(n, ast.Attribute) and re.match("_[a-z]", n.attr)]
        defined = {n.attr for n in read if getattr(n.value, "id", None) in ("self", "cls")}
        defined |= {getattr(n, "name", None) or getattr(n, "id", None) for n in nodes}
        named_tuples = {"_replace", "_fields", "_asdict"}
        strays += [(path.name, n.attr) for n in read if n.attr not in defined | named_tuples]
    assert strays == []


def test_a_crash_is_answered_and_logged_without_a_late_import():
    code = (
        "import sys, errcore; pipeline = errcore.Pipeline(); before = set(sys.modules)\n"
        "try: raise OSError('password=hunter2x')\n"
        "except OSError as error: pipeline.handle(error)\n"
        "print([name for name in set(sys.modules) - before if name.startswith('errcore')])\n"
        "print([name for name in before if name.endswith(('_reader', '_formats.html'))])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "[]\n[]\n" and "password=[redacted]" in result.stderr


def test_adapters_import_only_public_names_of_the_core():
    names = {
        name
        for path in ROOT.glob("packages/errcore-*/src/**/*.py")
        for level, name in imports(path)
        if not level
    }
    assert {name for name in names if name.startswith("errcore")} == {"errcore", "errcore.adapter"}


if __name__ == "__main__":
    importlib.import_module("django.conf").settings.configure()
    print(*surface(), sep="\n")
