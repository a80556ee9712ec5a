"""Fails if the quick tests miss a mutant that harmless.txt does not explain.

Arguments choose mutants by the start of their names, such as `_pipeline.seal`, `errcore_aiohttp`
or `_pipeline.stages.redact._hide`.

`mutmut run` starts pytest anew for each mutant, which takes longer than most need to be killed.
Here pytest collects once, and each mutant lives in a fork, so no file is ever changed.
"""

import asyncio
import functools
import gc
import multiprocessing
import os
import pickle
import resource
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import mutants
import pluggy
import pytest
from _pytest.runner import runtestprotocol

HERE = Path(__file__).parent
# These need no server and no fixture of tests/conftest.py, which imports every framework.
FILES = (
    "model/test_errors.py",
    "pipeline/stages/test_redact.py",
    "pipeline/stages/test_redact_debug.py",
    "pipeline/stages/test_template.py",
    "pipeline/test_seal.py",
    "plugins/dialects/test_custom.py",
    "plugins/dialects/test_formats.py",
    "plugins/reporters/test_stand_ins.py",
    "plugins/test_manager.py",
    "policy/test_rules.py",
    "safety/test_documents.py",
    "safety/test_exceptions.py",
    "safety/test_limits.py",
    "safety/test_secret_text.py",
    "safety/test_secrets.py",
    "safety/test_values.py",
    "wording/test_messages.py",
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
    "test_secret_text",
)
SEARCHING_TEXT = ("_safety.secret", "_safety.prose")
# These send requests through the middlewares.
SERVING = (
    "adapters/aiohttp",
    "adapters/all_frameworks",
    "adapters/django",
    "adapters/falcon",
    "adapters/flask",
    "adapters/starlette",
    "core/adapter",
    "core/plugins/dialects/test_custom.py",
    "core/plugins/dialects/test_custom_presets.py",
    "core/plugins/dialects/test_stock_words.py",
    "core/plugins/reporters/test_sentry_and_opentelemetry.py",
    "core/plugins/validation/test_wrapped_errors.py",
    "core/safety/test_documents.py",
    "core/test_wsgi.py",
    "core/tracebacks",
)
# Left out, since they would take most of the time.
SLOW_TO_SERVE = (
    *("test_invariance.py", "test_threads.py", "test_contract.py"),
    *("whatever_a_policy_renders", "every_text_of_another_body"),
)
# Left out too: in a fork they often fail by chance, which would pass for a kill.
RACING = ("quart-broken",)
# These call a server of gRPC, MCP or GraphQL.
OF_OTHER_PROTOCOLS = (
    "adapters/graphql",
    "adapters/grpc",
    "adapters/mcp/test_guard.py",
    "adapters/mcp/test_install.py",
    "core/adapter/test_other_protocols.py",
    "core/plugins/reporters/test_delivery.py",
)
MEMORY = 2 * 2**30
# Most lines that serve a request are run by hundreds of tests. These are the seconds of them that
# a mutant gets: one that is listed as harmless, and any other.
FOR_A_HARMLESS_ONE, FOR_ANY_OTHER = 1, 30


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


def forget_threads():
    """A fork has none of its parent's threads, and would wait for these two for ever."""
    from asgiref.sync import SyncToAsync

    from support import services

    services.shared_loop.cache_clear()
    SyncToAsync.single_thread_executor = ThreadPoolExecutor(1)


def forget_the_database():
    """A killed mutant leaves its tables behind, and the next fork could not create them."""
    from django.conf import settings

    Path(settings.DATABASES["default"]["NAME"]).unlink(missing_ok=True)


@functools.cache
def start_the_loop_for_grpc():
    """The thread that `grpc_servers` starts at its import is not in a fork."""
    from support import grpc_servers

    grpc_servers._loop = asyncio.new_event_loop()
    threading.Thread(target=grpc_servers._loop.run_forever, daemon=True).start()


class Trial:
    """A pytest plugin that takes over the running of the tests."""

    def __init__(self, chosen, harmless):
        self.mutants, self.harmless = chosen, harmless
        self.files = {mutant.function.__code__.co_filename for mutant in chosen}
        self.survivors, self.trusted = set(), set()
        self.lines, self.seconds = {}, {}
        self.kills = Counter()
        self.caches = []
        self.has_a_mutant = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        """Spare a killed mutant the traceback, and the wait for its servers to stop."""
        if self.has_a_mutant and call.excinfo and call.excinfo.type is not pytest.skip.Exception:
            os._exit(1)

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
        for count, mutant in enumerate(self.mutants, 1):
            covering = [test for test in session.items if self.lines[test] & mutant.lines]
            if (killer := self.find_killer(self.choose(covering, mutant), mutant)) is None:
                self.survivors.add(mutant.name)
            self.kills[mutant.function, killer] += 1
            if count % 200 == 0:
                print(f"{count} of {len(self.mutants)} mutants tried", flush=True)
        return True

    def find_killer(self, tests, mutant):
        """Return a test that fails with the mutant, again when alone, and not without it.

        A test that races with its server's thread may fail by chance.
        """
        while tests and (test := self.first_to_fail(tests, mutant)):
            if self.first_to_fail([test], mutant):
                if test in self.trusted or not self.first_to_fail([test]):
                    self.trusted.add(test)
                    return test
                print(f"{test.nodeid} fails in a fork without any mutant", flush=True)
            tests = tests[tests.index(test) + 1 :]
        return None

    def passes(self, test):
        for cache in self.caches:  # or a mutant would hide behind the original's results
            cache.cache_clear()
        reports = runtestprotocol(test, log=False, nextitem=test.session)  # keeps its fixtures
        return not any(report.failed for report in reports)

    def measure(self, test):
        """Note which of the mutated lines a test runs, and how long it takes."""
        lines = self.lines[test] = set()

        def trace(frame, event, argument):
            if frame.f_code.co_filename not in self.files:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        start = self.clock()
        sys.settrace(trace)
        threading.settrace(trace)
        passed = self.passes(test) or self.passes(test)  # it may have lost a race with a thread
        sys.settrace(None)
        threading.settrace(None)
        self.seconds[test] = self.clock() - start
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
                    self.has_a_mutant = True
                for test in tests:
                    os.write(writing, b".")
                    self.limit(self.seconds[test])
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


class CoreTrial(Trial):
    """Its tests only compute, so they are timed by the processor, whatever else it has to do."""

    find_mutants = staticmethod(mutants.of_the_core)
    clock = staticmethod(time.process_time)
    arguments = (
        *(str(HERE.parent / "core" / name) for name in FILES),
        *("--noconftest", "-s", "-k", f"not ({' or '.join(LEFT_OUT)})"),
    )

    def limit(self, seconds):
        signal.setitimer(signal.ITIMER_PROF, 1 + 5 * seconds)

    def choose(self, tests, mutant):
        if not mutant.name.startswith(SEARCHING_TEXT):
            tests = [test for test in tests if not any(word in test.nodeid for word in OF_TEXT)]
        return sorted(tests, key=lambda t: (-self.kills[mutant.function, t], self.seconds[t]))


class ServingTrial(Trial):
    """Its tests wait for servers in threads, so they are timed by the clock on the wall."""

    find_mutants = staticmethod(mutants.of_serving)
    clock = staticmethod(time.monotonic)
    arguments = (
        *(str(HERE.parent / name) for name in SERVING),
        *("-k", f"not ({' or '.join(SLOW_TO_SERVE + RACING)})"),
    )

    def pytest_collection_finish(self):
        def skip_what_starts_a_process(event, arguments):
            if event == "subprocess.Popen" and Path(arguments[0]).parent == scripts:
                pytest.skip("another Python would not have the mutant")

        scripts = Path(sys.executable).parent
        sys.addaudithook(skip_what_starts_a_process)
        os.register_at_fork(after_in_child=forget_threads)

    def limit(self, seconds):
        signal.setitimer(signal.ITIMER_REAL, 2 + 5 * seconds)

    def choose(self, tests, mutant):
        """First what has killed in this function, then the cheap ones.

        Each further case of one test counts as dearer, since it is less likely to tell more.
        """
        cases, cost = Counter(), {}
        for test in sorted(tests, key=self.seconds.get):
            cases[test.function] += 1
            cost[test] = self.seconds[test] * cases[test.function]
        left = FOR_A_HARMLESS_ONE if mutant.name in self.harmless else FOR_ANY_OTHER
        chosen = []
        for test in sorted(tests, key=lambda t: (not self.kills[mutant.function, t], cost[t])):
            if left > 0:
                chosen.append(test)
                left -= self.seconds[test]
        return chosen


class ProtocolTrial(ServingTrial):
    """grpcio does not work in the fork of a process that has used it, so only forks use it."""

    find_mutants = staticmethod(mutants.of_other_protocols)
    arguments = (
        *(str(HERE.parent / name) for name in OF_OTHER_PROTOCOLS),
        *("-k", "graphql or grpc or mcp or other_protocols"),
    )

    def pytest_collection_finish(self):
        super().pytest_collection_finish()
        os.register_at_fork(after_in_child=forget_the_database)

    def passes(self, test):
        if "grpc" in test.nodeid:
            start_the_loop_for_grpc()
        return super().passes(test)

    def measure(self, test):
        if "grpc" not in test.nodeid:
            super().measure(test)
            return
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            try:
                super().measure(test)
                with open(writing, "wb") as result:
                    pickle.dump((self.lines[test], self.seconds[test]), result)
            finally:
                os._exit(0)
        os.close(writing)
        with open(reading, "rb") as result:
            measured = result.read()
        os.waitpid(child, 0)
        if not measured:
            pytest.exit(f"{test.nodeid} fails without any mutant", 2)
        self.lines[test], self.seconds[test] = pickle.loads(measured)


def run(kind, prefixes, harmless):
    """Return the names of the mutants and of the survivors, or None if the tests cannot run."""
    trial = kind(kind.find_mutants(prefixes), harmless)
    options = ["--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    if trial.mutants and pytest.main([*kind.arguments, *options], [trial]):
        return None
    return [mutant.name for mutant in trial.mutants], trial.survivors


def main(prefixes):
    for name in ("ERRCORE_POLICY", "ERRCORE_DEBUG"):
        os.environ.pop(name, None)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    harmless = {name for name in listed_as_harmless() if name.startswith(prefixes)}
    tried, survivors = [], set()
    for kind in (CoreTrial, ServingTrial, ProtocolTrial):
        # Each in a process of its own, so that the core's forks do not carry the frameworks.
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            if (result := process.submit(run, kind, prefixes, harmless).result()) is None:
                return 2
        tried += result[0]
        survivors |= result[1]
    if not tried:
        sys.exit("no mutant has such a name")
    unexplained, stale = survivors - harmless, harmless - survivors
    for heading, names in (
        ("These survive. Add a test, or list them with a reason in harmless.txt:", unexplained),
        ("These are killed or gone. Take them out of harmless.txt:", stale),
    ):
        if names:
            print(f"\n{heading}", *sorted(names), sep="\n")
    total, left = len(tried), len(survivors)
    print(f"\n{total} mutants: {total - left} killed, {left - len(unexplained)} listed as harmless")
    return 1 if unexplained or stale else 0


if __name__ == "__main__":
    sys.exit(main(tuple(sys.argv[1:]) or ("",)))
