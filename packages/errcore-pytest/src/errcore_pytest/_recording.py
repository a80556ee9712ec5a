"""--errcore-record: notes which test got each response, and writes the file."""

from __future__ import annotations

import json
import os
from collections.abc import Generator
from typing import Any

import pytest

from ._clients import watch_clients
from ._har import document_of
from ._patches import Patches
from ._recorder import Recorder


class Recording:
    def __init__(self, config: pytest.Config, file: str) -> None:
        self._config = config
        self._path = config.invocation_params.dir / os.path.expanduser(file)
        if self._path.is_dir() or not os.access(self._path.parent, os.W_OK):
            raise pytest.UsageError(
                f"--errcore-record: cannot write {file!r}; name a file in a folder that exists"
            )
        self._recorder = Recorder()
        self._has_lost_a_worker = False
        watch_clients(Patches(config), self._recorder)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self._recorder.test = item.nodeid
        try:
            return (yield)
        finally:
            self._recorder.collect_bodies()
            self._recorder.test = None

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[object]
    ) -> Generator[None, object, object]:
        """A shared fixture runs in whichever test comes first, which differs from run to run."""
        test = self._recorder.test
        if fixturedef.scope != "function":
            self._recorder.test = f"fixture {fixturedef.argname}"
        try:
            return (yield)
        finally:
            self._recorder.test = test

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        output = getattr(node, "workeroutput", {})
        self._has_lost_a_worker |= not output
        self._recorder.entries += json.loads(output.pop("errcore_entries", "[]"))

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self) -> None:
        self._recorder.collect_bodies()
        entries = self._recorder.entries
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["errcore_entries"] = json.dumps(entries)
        else:
            self._path.write_text(json.dumps(document_of(entries)), "utf-8")

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        entries = self._recorder.entries
        errors = sum(entry["response"]["status"] >= 400 for entry in entries)
        summary = f"errcore: recorded {len(entries)} responses, {errors} of them errors"
        terminalreporter.write_line(f"{summary}, in {self._path}", yellow=not entries)
        if self._has_lost_a_worker:
            warning = "a worker crashed, so the recording lacks the responses of all its tests"
            terminalreporter.write_line(f"errcore: warning: {warning}", yellow=True)
