"""The one recorder of a run, which both flags use."""

from __future__ import annotations

from collections.abc import Generator

import pytest

from ._answers import watch_answers
from ._applications import watch_applications
from ._clients import watch_clients
from ._patches import Patches
from ._recorder import Recorder

_NAME = "errcore-watching"


def recorder_of(config: pytest.Config) -> Recorder:
    if not config.pluginmanager.has_plugin(_NAME):
        config.pluginmanager.register(_Watching(config), _NAME)
    watching = config.pluginmanager.get_plugin(_NAME)
    assert isinstance(watching, _Watching)
    return watching.recorder


class _Watching:
    """Tells the recorder which test is running."""

    def __init__(self, config: pytest.Config) -> None:
        self.recorder, patches = Recorder(), Patches(config)
        for watch in (watch_clients, watch_applications, watch_answers):
            watch(patches, self.recorder)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self.recorder.test = item.nodeid
        try:
            return (yield)
        finally:
            self.recorder.end_test()

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[object]
    ) -> Generator[None, object, object]:
        """A shared fixture runs in whichever test comes first, which differs from run to run."""
        test = self.recorder.test
        if fixturedef.scope != "function":
            self.recorder.test = f"fixture {fixturedef.argname}"
        try:
            return (yield)
        finally:
            self.recorder.test = test
