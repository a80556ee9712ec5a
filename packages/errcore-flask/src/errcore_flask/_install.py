"""Wires a pipeline into a Flask application."""

from __future__ import annotations

from collections.abc import Iterable

import flask

import errcore
from errcore import adapter

from . import _classify
from ._hooks import Hooks
from ._jwt import JWTErrors


def install(
    app: flask.Flask, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of `app` through a pipeline, and return that pipeline.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`. Raises `RuntimeError` if
    `app` has already handled a request.
    """
    if not isinstance(app, flask.app.Flask):  # instrumentation rebinds flask.Flask
        raise TypeError(f"install() takes the Flask application, not {type(app).__name__}")
    installed = app.extensions.get("errcore")
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        Hooks(app, pipeline).attach()
        app.extensions["errcore"] = pipeline
    return pipeline


class Errcore:
    """The usual extension class. Each application's pipeline is `app.extensions["errcore"]`."""

    def __init__(
        self,
        app: flask.Flask | None = None,
        policy: adapter.PolicyLike = None,
        *,
        plugins: Iterable[object] = (),
    ) -> None:
        self._policy = policy
        self._plugins = list(plugins)
        if app is not None:
            self.init_app(app)

    def init_app(self, app: flask.Flask, policy: adapter.PolicyLike = None) -> errcore.Pipeline:
        """Install errcore on `app`. A `policy` given here wins over the extension's own."""
        return install(app, self._policy if policy is None else policy, plugins=self._plugins)


def adopt_jwt_errors(app: flask.Flask) -> None:
    """Answer Flask-JWT-Extended's errors too, as 401s, in place of that extension's handlers.

    Raises `RuntimeError` unless `install` has been called on `app`.
    """
    if "errcore" not in app.extensions:
        raise RuntimeError("call errcore_flask.install(app) before adopt_jwt_errors(app)")
    if not app.extensions["errcore"].plugin_manager.has_plugin(JWTErrors.__name__):
        app.extensions["errcore"].register(JWTErrors())
