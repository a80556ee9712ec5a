"""The pytest plugin. Without its flags it does nothing, and imports no other module of errcore."""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("errcore")
    group.addoption(
        "--errcore-record",
        metavar="FILE",
        help="write the responses that the tests get to a HAR file, for `errcore diff`",
    )
    group.addoption(
        "--errcore-try",
        metavar="POLICY",
        help="install errcore on each application, with this policy file or preset",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    """Start this early, since a conftest.py or pytest-django may create the application."""
    _start(early_config, early_config.known_args_namespace)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    """Start here if a conftest.py names this plugin, since the hook above has then passed."""
    _start(config, config.option)


def _start(config: pytest.Config, options: object) -> None:
    file, policy = (getattr(options, f"errcore_{name}", None) for name in ("record", "try"))
    if file is not None and not config.pluginmanager.has_plugin("errcore-record"):
        from ._record_option import Recording

        config.pluginmanager.register(Recording(config, file), "errcore-record")
    if policy is not None and not config.pluginmanager.has_plugin("errcore-try"):
        from ._trial import Trial

        config.pluginmanager.register(Trial(config, policy), "errcore-try")
