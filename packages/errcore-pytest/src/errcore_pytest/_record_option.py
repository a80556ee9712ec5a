"""--errcore-record: notes how each test ended, and writes the file."""

from __future__ import annotations

import json
import os
from typing import Any

import pytest

from ._har import document_of
from ._observers import recorder_of

_STOPPED = (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.INTERNAL_ERROR)


class Recording:
    def __init__(self, config: pytest.Config, file: str) -> None:
        self._config = config
        self._path = config.invocation_params.dir / os.path.expanduser(file)
        if self._path.is_dir() or not os.access(self._path.parent, os.W_OK):
            raise pytest.UsageError(
                f"--errcore-record: cannot write {file!r}; name a file in a folder that exists"
            )
        self._recorder = recorder_of(config)
        self._has_lost_a_worker = self._has_failed_to_collect = False
        self._outcomes: dict[str, str] = {}

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self._has_failed_to_collect |= report.failed

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._outcomes.get(report.nodeid, "passed") == "passed":
            self._outcomes[report.nodeid] = report.outcome

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        output = getattr(node, "workeroutput", {})
        self._has_lost_a_worker |= not output
        self._recorder.entries += json.loads(output.pop("errcore_entries", "[]"))

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        self._recorder.collect_bodies()
        entries = self._recorder.entries
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["errcore_entries"] = json.dumps(entries)
        else:
            has_stopped = session.shouldfail or session.shouldstop or exitstatus in _STOPPED
            is_whole = not (has_stopped or self._has_failed_to_collect or self._has_lost_a_worker)
            facts = {"tests": self._outcomes, "is_whole": is_whole, "policy": self._recorder.policy}
            self._path.write_text(json.dumps(document_of(entries, facts)), "utf-8")

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        entries = [entry for entry in self._recorder.entries if entry["response"]["status"]]
        errors = sum(entry["response"]["status"] >= 400 for entry in entries)
        summary = f"errcore: recorded {len(entries)} responses, {errors} of them errors"
        terminalreporter.write_line(f"{summary}, in {self._path}", yellow=not entries)
        if self._has_lost_a_worker:
            warning = "a worker crashed, so the recording lacks the responses of all its tests"
            terminalreporter.write_line(f"errcore: warning: {warning}", yellow=True)
