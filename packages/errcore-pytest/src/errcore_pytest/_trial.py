"""--errcore-try: loads the policy, and tells what became of the applications."""

from __future__ import annotations

import logging
from importlib import import_module
from typing import Any

import pytest

import errcore

from ._installing import install_everywhere
from ._patches import Patches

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
        install_everywhere(Patches(config), self)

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
        frameworks, warnings = getattr(node, "workeroutput", {}).get("errcore_trial", ((), ()))
        self._frameworks.update(frameworks)
        self._warnings.update(warnings)

    def pytest_sessionfinish(self) -> None:
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["errcore_trial"] = sorted(self._frameworks), sorted(self._warnings)

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._frameworks:
            terminalreporter.write_line(f"errcore: found {', '.join(sorted(self._frameworks))}")
        else:
            self.warn(
                "--errcore-try found no application, so it changed nothing. It knows Flask, "
                "Starlette, FastAPI, Django, aiohttp and Falcon, in the process of the tests"
            )
        for text in sorted(self._warnings):
            terminalreporter.write_line(f"errcore: warning: {text}", yellow=True)
