"""Fails if the quick tests miss a mutant that harmless.txt does not explain.

Arguments choose mutants by the start of their names, such as `_seal` or `_stages.redact._hide`.

`mutmut run` starts pytest anew for each mutant, which takes longer than most need to be killed.
Here pytest collects once, and each mutant lives in a fork, so no file is ever changed.
"""

import functools
import gc
import os
import resource
import signal
import sys
import time
from collections import Counter
from pathlib import Path
from types import ModuleType

import pluggy
import pytest
from _pytest.runner import runtestprotocol
from mutants import mutants

HERE = Path(__file__).parent
# These need no server and no fixture of tests/conftest.py, which imports every framework.
FILES = (
    *("errors", "formats", "hiding", "messages", "odd_values", "own_shape", "plugins", "rules"),
    *("scrubbing", "secrets", "bounds", "sealing", "secret_shapes", "templating", "withholding"),
    "amending",
)
# Words in the names of tests that are slow, or that repeat another in a further dialect.
LEFT_OUT = (
    *("past_a_limit", "fill_no_cache", "sentry", "check_and_explain", "broken_exceptions"),
    *("survive_pickle", "schema_follows", "boom", "hapi", "fastify", "loopback", "feathers"),
)
# These have many cases, which differ only to the modules that search text.
OF_TEXT = (
    "a_secret_in_text",
    "the_cut_never",
    "ordinary_text",
    "a_secret_key_is",
    "test_secret_shapes",
)
SEARCHING_TEXT = ("_safety.secret", "_safety.prose")
MEMORY = 2 * 2**30


def listed_as_harmless():
    """Read the names in harmless.txt. Each paragraph opens with its reason, as a comment."""
    names = set()
    for paragraph in (HERE / "harmless.txt").read_text().split("\n\n"):
        lines = paragraph.strip().splitlines()
        if lines and not lines[0].startswith("# "):
            sys.exit(f"harmless.txt gives no reason for {lines[0]}")
        names.update(line for line in lines if not line.startswith("#"))
    return names


def remember_where_hooks_are():
    """Spare pluggy its search of each built-in plugin, which is most of a test's time."""
    search, lacking = pluggy.PluginManager.parse_hookimpl_opts, set()

    def parse(manager, plugin, name):
        place = (plugin if isinstance(plugin, ModuleType) else type(plugin), name)
        if place in lacking or name.startswith("__"):
            return None
        options = search(manager, plugin, name)
        if options is None and (isinstance(plugin, ModuleType) or "errcore." in str(type(plugin))):
            lacking.add(place)
        return options

    pluggy.PluginManager.parse_hookimpl_opts = parse


class Trial:
    """A pytest plugin that takes over the running of the tests."""

    def __init__(self, chosen):
        self.mutants = chosen
        self.survivors = set()
        self.lines, self.seconds = {}, {}
        self.caches = []

    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            pytest.exit("the tests cannot be collected", 2)
        remember_where_hooks_are()
        kind = type(functools.cache(len))
        self.caches = [found for found in gc.get_objects() if type(found) is kind]
        # An unbounded cache holds what must stay the same object, such as a class.
        self.caches = [
            cache
            for cache in self.caches
            if cache.__module__.startswith("errcore") and cache.cache_info().maxsize
        ]
        for test in session.items:
            self.measure(test)
        gc.freeze()
        if self.first_to_fail(session.items) is not None:
            pytest.exit("the tests fail in a fork without any mutant", 2)
        kills = Counter()
        for count, mutant in enumerate(self.mutants, 1):
            tests = [test for test in session.items if self.lines[test] & mutant.lines]
            if not mutant.name.startswith(SEARCHING_TEXT):
                tests = [test for test in tests if not any(w in test.nodeid for w in OF_TEXT)]
            tests.sort(key=lambda test: (-kills[mutant.function, test], self.seconds[test]))
            if (killer := self.first_to_fail(tests, mutant)) is None:
                self.survivors.add(mutant.name)
            kills[mutant.function, killer] += 1
            if count % 200 == 0:
                print(f"{count} of {len(self.mutants)} mutants tried", flush=True)
        return True

    def passes(self, test):
        for cache in self.caches:  # or a mutant would hide behind the original's results
            cache.cache_clear()
        return not any(report.failed for report in runtestprotocol(test, log=False))

    def measure(self, test):
        """Note which of the mutated lines a test runs, and how long it takes."""
        codes = {mutant.function.__code__.co_filename for mutant in self.mutants}
        lines = self.lines[test] = set()

        def trace(frame, event, argument):
            if frame.f_code.co_filename not in codes:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        start = time.process_time()
        sys.settrace(trace)
        passed = self.passes(test)
        sys.settrace(None)
        self.seconds[test] = time.process_time() - start
        if not passed:
            pytest.exit(f"{test.nodeid} fails without any mutant", 2)

    def first_to_fail(self, tests, mutant=None):
        """Run tests in a fork. One that hangs or exhausts the memory has failed too."""
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            status = 1
            try:
                resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
                if mutant:
                    mutant.apply()
                for test in tests:
                    os.write(writing, b".")
                    signal.setitimer(signal.ITIMER_PROF, 1 + 5 * self.seconds[test])
                    if not self.passes(test):
                        break
                else:
                    status = 0
            finally:
                os._exit(status)
        os.close(writing)
        with open(reading, "rb") as progress:
            started = len(progress.read())
        if os.waitpid(child, 0)[1] == 0:
            return None
        if not started:
            pytest.exit(f"cannot apply {mutant and mutant.name}", 2)
        return tests[started - 1]


def main(prefixes):
    for name in ("ERRCORE_POLICY", "ERRCORE_DEBUG"):
        os.environ.pop(name, None)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    harmless = {name for name in listed_as_harmless() if name.startswith(prefixes)}
    trial = Trial([*mutants(prefixes)])
    if not trial.mutants:
        sys.exit("no mutant has such a name")
    files = [str(HERE.parent / "core" / f"test_{name}.py") for name in FILES]
    options = ["--noconftest", "-s", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    if pytest.main([*files, *options, "-k", f"not ({' or '.join(LEFT_OUT)})"], [trial]):
        return 2
    unexplained, stale = trial.survivors - harmless, harmless - trial.survivors
    for heading, names in (
        ("These survive. Add a test, or list them with a reason in harmless.txt:", unexplained),
        ("These are killed or gone. Take them out of harmless.txt:", stale),
    ):
        if names:
            print(f"\n{heading}", *sorted(names), sep="\n")
    total, left = len(trial.mutants), len(trial.survivors)
    print(f"\n{total} mutants: {total - left} killed, {left - len(unexplained)} listed as harmless")
    return 1 if unexplained or stale else 0


if __name__ == "__main__":
    sys.exit(main(tuple(sys.argv[1:]) or ("",)))
