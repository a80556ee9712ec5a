"""Makes the OpenAPI documents of flask-smorest and APIFlask describe the errors that are sent."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import flask

import errcore
from errcore import adapter

from ._handlers import is_from
from ._private import on_apiflask_spec

_ROUTE_VARIABLE = re.compile(r"<(?:[^<>]*:)?([^<>:]+)>")
_SMOREST_SCHEMAS = ("Error",)
_APIFLASK_SCHEMAS = ("HTTPError", "ValidationError")


def describe_smorest(app: flask.Flask, pipeline: errcore.Pipeline) -> None:
    """Call this again when an Api has been added."""
    for entry in app.extensions.get("flask-smorest", {}).get("apis", {}).values():
        api = entry["ext_obj"]
        own = api.ERROR_SCHEMA.__name__.removesuffix("Schema")
        _describe(app, pipeline, api.spec, (own, *_SMOREST_SCHEMAS))


def describe_apiflask(app: flask.Flask, pipeline: errcore.Pipeline) -> None:
    def describe(spec: Any) -> None:
        has_own_handler = not is_from(vars(app)["error_callback"], "apiflask", "errcore_flask")
        if not has_own_handler or pipeline.policy.handle_returned == "all":
            own = [app.config[f"{kind}_ERROR_SCHEMA"] for kind in ("HTTP", "VALIDATION")]
            classes = [item if isinstance(item, type) else type(item) for item in own]
            names = [cls.__name__.removesuffix("Schema") for cls in classes]
            _describe(app, pipeline, spec, (*_APIFLASK_SCHEMAS, *names))

    on_apiflask_spec(app, describe)


def _describe(
    app: flask.Flask, pipeline: errcore.Pipeline, spec: Any, stock_schemas: tuple[str, ...]
) -> None:
    if "to_dict" in vars(spec):  # it is wrapped already
        return

    def to_dict() -> dict[str, Any]:
        document: dict[str, Any] = copy.deepcopy(type(spec).to_dict(spec))
        routes = {
            (_ROUTE_VARIABLE.sub(r"{\1}", rule.rule), method.lower()): app.view_functions.get(
                rule.endpoint
            )
            for rule in app.url_map.iter_rules()
            for method in rule.methods or ()
        }
        locate = partial(_locate, routes)
        adapter.describe_errors(document, pipeline, locate, stock_schemas=stock_schemas)
        return document

    spec.to_dict = to_dict


def _locate(
    routes: Mapping[tuple[str, str], object], path: str, method: str, operation: object
) -> tuple[str, Iterable[type[errcore.HTTPError]]]:
    view = routes.get((path, method))
    cls = getattr(view, "view_class", None)
    return path, adapter.raised_by(view, cls, getattr(cls, method, None))
