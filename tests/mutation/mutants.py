"""The mutants of two bodies of code.

The core, which keeps secrets in, gets mutmut's kinds and two more. What serves a request gets those
two and a few written out here, since its tests need servers and take far longer.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from operator import eq
from types import FunctionType

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.file_mutation import create_mutations
from mutmut.mutation.mutators import mutation_operators

from errcore import _safety

WHOLE_MODULES = (
    *(f"_safety.{module.name}" for module in pkgutil.iter_modules(_safety.__path__)),
    *(
        "_pipeline.seal",
        "_pipeline.stages.redact",
        "_pipeline.stages.template",
        "_pipeline.stages.classify.exception_groups",
        "_plugins.guards",
    ),
)
OF_THE_ENVELOPE = ("overwrite_fields", "copy_of", "is_untouched", "conform")
OF_THE_ADAPTER_KIT = (
    "coverage",
    *(f"requests.{name}" for name in ("deferred_reports", "earlier_headers", "service_ids")),
    *(f"returned_errors.{name}" for name in ("decision", "known_responses", "kept_bodies")),
    "returned_errors.returned_body",
    *(f"streams.{name}" for name in ("late_failures", "sender", "events")),
)
SERVING_MODULES = (
    *("_model.outcome", "wsgi", "asgi", *(f"_adapter.{name}" for name in OF_THE_ADAPTER_KIT)),
    *("errcore_aiohttp._middleware", "errcore_starlette._layers"),
    *("errcore_django._middleware", "errcore_django._response"),
    *("errcore_falcon._handlers", "errcore_falcon._middleware"),
    *("errcore_flask._handlers", "errcore_flask._hooks"),
)
PROTOCOL_MODULES = (
    *("_adapter.other_protocols", "errcore_grpc._call", "errcore_mcp._guard"),
    *("errcore_graphql._blame", "errcore_graphql._operation"),
)
# Faults that no operator makes: the function, a text of it, and what takes that text's place.
WRITTEN_OUT = (
    ("_adapter.streams.sender.ASGISender.send", "if self._is_replaced:", "if False:"),
    *(
        (
            f"_adapter.streams.late_failures.{name}",
            "event = self._last_event(error)",
            "if not (event := self._last_event(error)): raise self._stand_in()",
        )
        for name in ("_WatchedStream.__iter__", "_WatchedAsyncStream.__aiter__")
    ),
    *(
        (
            name,
            "    raise\n    " + following,
            "    raise\n        sender.abort_if_unfinished()\n    " + following,
        )
        for name, following in (
            ("asgi.ErrcoreMiddleware.__call__", "else:"),
            ("errcore_starlette._layers.Outer.__call__", "finally:"),
        )
    ),
    (
        "errcore_django._response.copy_response",
        "copy.deepcopy(response.cookies)",
        "copy.copy(response.cookies)",
    ),
    (
        "errcore_aiohttp._middleware.answering_middleware",
        "exchange = Exchange()",
        "exchange = exchange or Exchange()",
    ),
)


def without_the_statement(node):
    if not (isinstance(node, cst.Expr) and isinstance(node.value, cst.SimpleString)):
        yield cst.Pass()


def without_an_operand(node):
    for kept in (node.left, node.right):
        yield kept.with_changes(lpar=[*node.lpar, *kept.lpar], rpar=[*kept.rpar, *node.rpar])


# A forgotten call and a forgotten condition are the likeliest leaks, and mutmut makes neither.
OMISSIONS = [
    (cst.Expr, "statement", without_the_statement),
    (cst.Assign, "statement", without_the_statement),
    (cst.AugAssign, "statement", without_the_statement),
    (cst.Raise, "statement", without_the_statement),
    (cst.BooleanOperation, "operand", without_an_operand),
]
mutation_operators += OMISSIONS


@dataclass
class Mutant:
    name: str
    """The function and the changed text, which other edits leave alone."""
    function: FunctionType
    source: str
    lines: set[tuple[str, int]]
    """A test that runs none of these cannot tell the mutant from the original."""

    def apply(self):
        """Change the function in this process, for all who have imported it."""
        made = {}
        # In a class, and with the original's free variable even if the mutant has lost `super()`.
        source = "from __future__ import annotations\nclass Owner:\n"
        lines = [
            *self.source.splitlines(),
            *(f"    {n}" for n in self.function.__code__.co_freevars),
        ]
        source += "".join(f"    {line}\n" for line in lines)
        exec(source, self.function.__globals__, made)
        changed = vars(made["Owner"])[self.function.__name__]
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(self.function, part, getattr(changed, part))


def functions_in(owner, path):
    for value in vars(owner).values():
        if type(value).__name__ == "LazySettings":  # Django's, which any question would load
            continue
        if inspect.isclass(value) and value.__module__ == owner.__name__:
            yield from functions_in(value, path)
        elif isinstance(value, cached_property):
            yield value.func
        elif callable(value := getattr(value, "fget", value)):
            function = inspect.unwrap(value)
            if inspect.isfunction(function) and function.__code__.co_filename == path:
                yield function


def functions(modules, prefixes):
    for name in modules:
        if not any(name.startswith(prefix) or prefix.startswith(name) for prefix in prefixes):
            continue
        module = importlib.import_module(name if name.startswith("errcore_") else f"errcore.{name}")
        for function in functions_in(module, module.__file__):
            if name != "_model.envelope" or function.__name__ in OF_THE_ENVELOPE:
                yield f"{name}.{function.__qualname__}", function


def shared(old, new):
    """Count the leading items that are the same in both."""
    return sum(takewhile(bool, map(eq, old, new)))


def difference(old, new):
    """Write the changed lines as one, the way `git diff --word-diff` does."""
    old, new = (re.findall(r"\w+|\s+|[=!<>]=|.", text) for text in (old, new))
    start = shared(old, new)
    end = shared(old[start:][::-1], new[start:][::-1])
    removed, added = ("".join(words[start : len(words) - end]) for words in (old, new))
    before = "".join(old[:start]).rpartition("\n")[2]
    after = "".join(old[len(old) - end :]).partition("\n")[0]
    change = (removed and f"[-{removed}-]") + (added and f"{{+{added}+}}")
    return " ".join((before + change + after).split())


def every_change(name, source):
    """Yield each changed source, with the line of its change."""
    module, mutations, *_ = create_mutations(name, source)
    for mutation in mutations:
        changed = module.deep_replace(mutation.original_node, mutation.mutated_node)
        yield changed.code, mutation.source_span.start_line


def omissions(name, source):
    """Like `every_change`, with few kinds. It reaches the decorated inner functions too."""
    wrapper = MetadataWrapper(cst.parse_module(source))
    for node, place in wrapper.resolve(PositionProvider).items():
        for kind, _, operator in OMISSIONS:
            for changed in operator(node) if isinstance(node, kind) else ():
                yield wrapper.module.deep_replace(node, changed).code, place.start.line


def written_out(name, source):
    for old, new in (change for function, *change in WRITTEN_OUT if function == name):
        if source.count(old) != 1:
            raise LookupError(f"{name} does not have {old!r} exactly once")
        yield source.replace(old, new), 1  # any test of the function may tell


def mutants_of(name, function, changes):
    lines, first = inspect.getsourcelines(function)
    decorators = next(n for n, line in enumerate(lines) if re.match(r" *(async )?def ", line))
    source = textwrap.dedent("".join(lines[decorators:]))  # mutmut skips what is decorated
    path, offset = function.__code__.co_filename, first + decorators - 1
    statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    spans = [range(node.lineno, node.end_lineno + 1) for node in statements]
    made, names = {source}, Counter()
    for changed, changed_line in changes(name, source):
        if changed in made:
            continue
        made.add(changed)
        label = f"{name}: {difference(source, changed)}"
        names[label] += 1
        label += f" (#{names[label]})" if names[label] > 1 else ""
        span = min((span for span in spans if changed_line in span), key=len)
        yield Mutant(label, function, changed, {(path, offset + line) for line in span})


def mutants(modules, changes, prefixes):
    """Yield the mutants whose names start with one of the prefixes."""
    for name, function in functions(modules, prefixes):
        if any(name.startswith(prefix.partition(":")[0]) for prefix in prefixes):
            yield from (
                m for m in mutants_of(name, function, changes) if m.name.startswith(prefixes)
            )


def of_the_core(prefixes):
    return [*mutants((*WHOLE_MODULES, "_model.envelope"), every_change, prefixes)]


def of_serving(prefixes):
    if gone := {name for name, *_ in WRITTEN_OUT} - dict(functions(SERVING_MODULES, [""])).keys():
        raise LookupError(f"WRITTEN_OUT names functions that are gone: {sorted(gone)}")
    return [
        m
        for changes in (written_out, omissions)
        for m in mutants(SERVING_MODULES, changes, prefixes)
    ]


def of_other_protocols(prefixes):
    return [*mutants(PROTOCOL_MODULES, omissions, prefixes)]
