"""The mutants of the code that keeps secrets in: mutmut's, and two more kinds."""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from operator import eq
from types import FunctionType

import libcst as cst
from mutmut.mutation.file_mutation import create_mutations
from mutmut.mutation.mutators import mutation_operators

from errcore import _safety

WHOLE_MODULES = (
    *(f"_safety.{module.name}" for module in pkgutil.iter_modules(_safety.__path__)),
    *("_seal", "_stages.redact", "_stages.template", "_stages.classify.groups", "_plugins.guards"),
)
OF_THE_ENVELOPE = ("overwrite_fields", "copy_of", "is_untouched", "conform")


def without_the_statement(node):
    if not (isinstance(node, cst.Expr) and isinstance(node.value, cst.SimpleString)):
        yield cst.Pass()


def without_an_operand(node):
    for kept in (node.left, node.right):
        yield kept.with_changes(lpar=[*node.lpar, *kept.lpar], rpar=[*kept.rpar, *node.rpar])


# A forgotten call and a forgotten condition are the likeliest leaks, and mutmut makes neither.
mutation_operators += [
    (cst.Expr, "statement", without_the_statement),
    (cst.Assign, "statement", without_the_statement),
    (cst.AugAssign, "statement", without_the_statement),
    (cst.Raise, "statement", without_the_statement),
    (cst.BooleanOperation, "operand", without_an_operand),
]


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
        exec(f"from __future__ import annotations\n{self.source}", self.function.__globals__, made)
        changed = made[self.function.__name__]
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(self.function, part, getattr(changed, part))


def functions_in(owner, path):
    for value in vars(owner).values():
        if inspect.isclass(value) and value.__module__ == owner.__name__:
            yield from functions_in(value, path)
        elif callable(value := getattr(value, "fget", value)):
            function = inspect.unwrap(value)
            if inspect.isfunction(function) and function.__code__.co_filename == path:
                yield function


def functions():
    for name in (*WHOLE_MODULES, "_model.envelope"):
        module = importlib.import_module(f"errcore.{name}")
        for function in functions_in(module, module.__file__):
            if name in WHOLE_MODULES or function.__name__ in OF_THE_ENVELOPE:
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


def mutants_of(name, function):
    lines, first = inspect.getsourcelines(function)
    decorators = next(n for n, line in enumerate(lines) if line.lstrip().startswith("def "))
    source = textwrap.dedent("".join(lines[decorators:]))  # mutmut skips what is decorated
    path, offset = function.__code__.co_filename, first + decorators - 1
    statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    spans = [range(node.lineno, node.end_lineno + 1) for node in statements]
    module, mutations, *_ = create_mutations(path, source)
    made, names = {source}, Counter()
    for mutation in mutations:
        changed = module.deep_replace(mutation.original_node, mutation.mutated_node).code
        if changed in made:
            continue
        made.add(changed)
        label = f"{name}: {difference(source, changed)}"
        names[label] += 1
        label += f" (#{names[label]})" if names[label] > 1 else ""
        span = min((span for span in spans if mutation.source_span.start_line in span), key=len)
        yield Mutant(label, function, changed, {(path, offset + line) for line in span})


def mutants(prefixes):
    """Yield the mutants whose names start with one of the prefixes."""
    for name, function in functions():
        if any(name.startswith(prefix.partition(":")[0]) for prefix in prefixes):
            yield from (m for m in mutants_of(name, function) if m.name.startswith(prefixes))
