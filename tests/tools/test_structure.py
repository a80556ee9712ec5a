"""The public surface is pinned, and imports run one way. Run this file to print the surface."""

import ast
import graphlib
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
# The longest prefix of a module's name gives its layer.
LAYERS = (
    *("_logger", "_safety", "_tracebacks", "_wording", "_model", "_version", "_policy"),
    *("_plugins.hookspecs", "_pipeline.seal", "_plugins.dialects", "_plugins.reporters"),
    *("_pipeline.stages", "_plugins.validation", "_plugins", "_pipeline", "_client", "_adapter"),
    *("adapter", "client", "wsgi", "asgi", "__init__", "_cli", "__main__"),
)
SOURCES = sorted(ROOT.glob("packages/*/src/**/*.py"))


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


def test_each_public_class_function_and_member_has_a_docstring():
    def undocumented(name, value):
        value = getattr(value, "fget", None) or getattr(value, "__func__", value)
        if inspect.isfunction(value) or inspect.isclass(value):
            yield from [name] * (value.__module__.startswith("errcore") and not value.__doc__)
        for member, inner in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith(("_", "test_")):
                yield from undocumented(f"{name}.{member}", inner)

    modules = map(importlib.import_module, MODULES)
    public = ((name, getattr(module, name)) for module in modules for name in module.__all__)
    assert [name for pair in public for name in undocumented(*pair)] == []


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


def name_of(path):
    return ".".join(path.with_suffix("").parts[path.parts.index("src", len(ROOT.parts)) + 1 :])


def imported_modules():
    """Map each of errcore's modules to those of its own package that it imports."""
    known = {name_of(path).removesuffix(".__init__"): name_of(path) for path in SOURCES}
    graph = {}
    for path in SOURCES:
        steps = name_of(path).split(".")
        names = (
            ".".join([*steps[:-level], name]) if level else name for level, name in imports(path)
        )
        found = {known.get(name) or known.get(name.rpartition(".")[0]) for name in names}
        graph[name_of(path)] = {name for name in found if name and name.startswith(f"{steps[0]}.")}
    return graph


def layer_of(module):
    fitting = [each for each in LAYERS if f"{module}.".startswith(f"errcore.{each}.")]
    return LAYERS.index(max(fitting, key=len))


def test_imports_in_the_core_run_one_way():
    upwards = [
        (module, target)
        for module, targets in imported_modules().items()
        for target in targets
        if module.startswith("errcore.")
        and not module.endswith(".__init__")
        and layer_of(target) > layer_of(module)
    ]
    assert upwards == []


def test_no_package_has_a_circle_of_imports():
    assert len([*graphlib.TopologicalSorter(imported_modules()).static_order()]) == len(SOURCES)


def modules_that_match(pattern):
    return [name_of(path) for path in SOURCES if re.search(pattern, path.read_text())]


def test_frames_and_bytecode_are_read_in_one_place():
    frames = r"tb_frame|tb_lasti|f_(back|locals|globals|code)|\.co_[a-z]|currentframe|_getframe"
    assert {name.rpartition(".")[0] for name in modules_that_match(frames)} == {
        "errcore._tracebacks"
    }
    assert modules_that_match(r"co_code\b|\bopmap\b|import dis\b") == [
        "errcore._tracebacks.bytecode"
    ]


def test_each_test_file_of_a_module_is_named_after_it():
    """A name may go on after the module's, as test_rules_raised_in.py does."""
    strays = []
    for path in (*ROOT.glob("tests/core/**/test_*.py"), *ROOT.glob("tests/adapters/*/test_*.py")):
        top, *folders, name = path.relative_to(ROOT / "tests").with_suffix("").parts
        prefix = ".".join(["errcore", *folders]) if top == "core" else f"errcore_{folders[0]}"
        wanted = f"{prefix}.{name.removeprefix('test_')}_"
        names = (name_of(source).removesuffix(".__init__").replace("._", ".") for source in SOURCES)
        if not any(wanted.startswith(f"{each}_") for each in names) and folders != [
            "all_frameworks"
        ]:
            strays.append(path.name)
    assert sorted(strays) == [
        "test_node_dialects.py",
        "test_node_recordings.py",
    ]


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
        "print([name for name in before if name.endswith(('_reader', '.error_page'))])"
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
