"""--errcore-try: loads the policy, and tells what became of the applications."""

from __future__ import annotations

import logging
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import pytest

import errcore

from . import _private
from ._answers import keys_of
from ._installers import install_everywhere
from ._observers import recorder_of
from ._patches import Patches

_ADAPTERS = {
    "flask": "errcore_flask",
    "starlette": "errcore_starlette",
    "falcon": "errcore_falcon",
    "aiohttp.web": "errcore_aiohttp",
    "django.core.handlers.base": "errcore_django",
}
_BYPASS_WARNINGS = ("errcore is bypassed: ", "errcore has replaced")
_WARNINGS_CAUSED_BY_THE_TRIAL = (
    "errcore has replaced",
    "errcore is bypassed: MIDDLEWARE",
    "errcore is bypassed: rest_framework.views.exception_handler",
)


class Trial:
    def __init__(self, config: pytest.Config, policy: str) -> None:
        self._config = config
        try:
            self.policy = errcore.Policy.load(policy)
        except errcore.PolicyError as error:
            raise pytest.UsageError(f"--errcore-try: {error}") from None
        self._frameworks: set[str] = set()
        self._warnings: set[str] = set()
        logger = logging.getLogger("errcore")
        logger.addFilter(self._keep_out_of_the_log)
        config.add_cleanup(lambda: logger.removeFilter(self._keep_out_of_the_log))
        self._recorder = recorder_of(config)
        self._recorder.policy = {"name": os.path.basename(policy), **keys_of(self.policy)}
        self._served = [0, 0]
        """Two counts from the workers: responses that passed through errcore, and all responses."""
        self._loaded: set[str] = set()
        patches = Patches(config)
        _private.cache_entry_points(patches.monkeypatch)
        install_everywhere(patches, self)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self) -> None:
        """Read the files that `install` and a first error need. A test may forbid reading them."""
        for name in _ADAPTERS.keys() & sys.modules.keys() - self._loaded:
            self._loaded.add(name)
            with suppress(Exception):  # `adapter` says so if it is needed and missing
                import_module(_ADAPTERS[name])
                pipeline = errcore.Pipeline({"autoload_plugins": False})
                pipeline.handle(
                    errcore.Gone(), errcore.RequestInfo(headers={"Accept": "text/html"})
                )

    def adapter(self, name: str, module: str = "") -> Any:
        """Return a framework's adapter, or None with a warning."""
        self._frameworks.add(name)
        try:
            return import_module(f"errcore_{name}{module}")
        except ImportError as error:
            self.warn(f"errcore cannot be tried without the package errcore-{name} ({error})")
            return None

    def warn(self, text: str) -> None:
        self._warnings.add(text)

    def note_installed_already(self, name: str) -> None:
        self._frameworks.add(name)
        self.warn(
            f"errcore was installed already on a {name} application, whose policy stays in force"
        )

    def _keep_out_of_the_log(self, record: logging.LogRecord) -> bool:
        """Start-up warnings belong in the summary, where no test's assertion can meet them."""
        if is_warning := str(record.msg).startswith(_BYPASS_WARNINGS):
            text = record.getMessage()
            if not text.startswith(_WARNINGS_CAUSED_BY_THE_TRIAL):
                self.warn(text)
        return not is_warning

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        output = getattr(node, "workeroutput", {})
        frameworks, warnings, served = output.get("errcore_trial", ((), (), (0, 0)))
        self._frameworks.update(frameworks)
        self._warnings.update(warnings)
        self._served = [sum(pair) for pair in zip(self._served, served, strict=True)]

    def pytest_sessionfinish(self) -> None:
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["errcore_trial"] = (
                sorted(self._frameworks),
                sorted(self._warnings),
                self._count(),
            )

    def _count(self) -> list[int]:
        entries = [entry for entry in self._recorder.entries if entry["response"]["status"]]
        return [sum(entry["_errcore"]["framework"] is not None for entry in entries), len(entries)]

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._frameworks:
            passed, total = self._served if self._served[1] else self._count()
            found = ", ".join(sorted(self._frameworks))
            share = f"{passed:,} of {total:,} responses passed through errcore"
            terminalreporter.write_line(f"errcore: found {found}; {share}")
            if passed < 0.9 * total:
                self.warn(
                    f"{total - passed:,} responses came from another process or a mock, so the "
                    "policy was not tried on them. Call install() in that server to try it there"
                )
        else:
            self.warn(
                "--errcore-try found no application, so it changed nothing. It knows Flask, "
                "Starlette, FastAPI, Django, aiohttp and Falcon, in the process of the tests"
            )
        for text in sorted(self._warnings):
            terminalreporter.write_line(f"errcore: warning: {text}", yellow=True)
