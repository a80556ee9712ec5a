"""Every field message and exception of the frameworks, sent through a real server."""

import inspect
import re

import falcon
import fastapi
import flask
import ninja.errors
import werkzeug.exceptions
from aiohttp import web
from django import forms
from django.core import exceptions, validators
from django.db import models
from django.http import Http404
from django.urls import path

import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from support import servers
from support.django_site import build, ninja_api
from support.shorthand import throw
from wording.libraries import Samples, placeholders, subclasses, summary

REASON = "The application's reason"


def sent(app_for, cases):
    """`cases` maps a name to the stock message and the error."""
    current = []
    with servers.running(app_for(lambda *args, **keywords: throw(current.pop()))) as client:
        for name, (stock, error) in cases.items():
            current.append(error)
            yield name, str(stock), summary(client("/").json)


def in_flask(view):
    app = flask.Flask(__name__)
    app.get("/")(view)
    errcore_flask.install(app)
    return app


def in_falcon(view):
    app = falcon.App()
    app.add_sink(view)
    errcore_falcon.install(app)
    return app


def in_aiohttp(view):
    async def handler(request):
        view()

    app = web.Application()
    app.router.add_get("/", handler)
    errcore_aiohttp.install(app)
    return app


def in_fastapi(view):
    app = fastapi.FastAPI()
    app.get("/")(lambda: view())
    errcore_starlette.install(app)
    return app


def in_django(view):
    return build([path("", view)])


def in_rest_framework(view):
    from rest_framework.decorators import api_view

    return in_django(api_view()(view))


def in_ninja(view):
    api = ninja_api()
    api.get("/")(lambda request: view())
    return build([path("", api.urls)])


def own(base, *packages):
    found = [cls for cls in subclasses(base) if cls.__module__.startswith(packages)]
    return [cls for cls in found if ".contrib." not in cls.__module__]


def made(cls, **keywords):
    """Give each required argument a value that any of them takes."""
    wanted = list(inspect.signature(cls.__init__).parameters.values())[1:]
    required = [p for p in wanted if p.default is p.empty and "VAR" not in p.kind.name]
    samples = {"allowed_methods": ["GET"], "resource_length": 2, "status_code": 400}
    samples |= {"wait": 2, "max_size": 1, "actual_size": 2, "msg": REASON, "message": REASON}
    return cls(**{p.name: samples.get(p.name, "x") for p in required} | keywords)


def of_werkzeug():
    classes = [
        c for c in own(werkzeug.exceptions.HTTPException, "werkzeug") if (c.code or 0) >= 400
    ]
    errors = {cls.__name__: made(cls) for cls in classes}
    cases = {name: (error.description, error) for name, error in errors.items()}
    return sent(in_flask, cases | {"description": (REASON, werkzeug.exceptions.Gone(REASON))})


def of_falcon():
    classes = own(falcon.HTTPError, "falcon")[1:]
    errors = {cls.__name__: made(cls) for cls in classes}
    cases = {name: (error.description or error.title, error) for name, error in errors.items()}
    return sent(in_falcon, cases | {"description": (REASON, falcon.HTTPGone(description=REASON))})


def of_aiohttp():
    classes = [cls for cls in own(web.HTTPError, "aiohttp.") if cls.status_code > 0]
    errors = {cls.__name__: made(cls) for cls in classes}
    errors |= {"text": web.HTTPGone(text=REASON), "reason": web.HTTPGone(reason=REASON)}
    return sent(in_aiohttp, {name: (error.text, error) for name, error in errors.items()})


def of_fastapi():
    errors = {cls.__name__: made(cls) for cls in own(fastapi.HTTPException.__base__, "fastapi")}
    errors["detail"] = fastapi.HTTPException(410, REASON)
    return sent(in_fastapi, {name: (error.detail, error) for name, error in errors.items()})


def of_ninja():
    errors = {cls.__name__: made(cls) for cls in own(ninja.errors.HttpError, "ninja")}
    return sent(in_ninja, {name: (error, error) for name, error in errors.items()})


def of_django():
    messages = {
        f"{base.__module__.split('.')[1]}.{cls.__name__}.{code}": (code, message)
        for base in (forms.Field, models.Field)
        for cls in own(base, "django.")
        for code, message in vars(cls).get("default_error_messages", {}).items()
    }
    for name, check in vars(validators).items():
        if hasattr(check, "message") and name != "BaseValidator":
            messages[name] = (check.code, check.message)
    messages |= {
        f"DecimalValidator.{p[0]}": p for p in validators.DecimalValidator.messages.items()
    }
    cases = {}
    for name, (code, message) in messages.items():
        names = [*re.findall(r"%\((\w+)\)", str(message)), "limit_value", "show_value"]
        params = {key: Samples()[key] for key in [*names, "max", "length"]}
        error = exceptions.ValidationError(message, code=code, params=params)
        cases[name] = (error.messages[0], exceptions.ValidationError({"a": error}))
    classes = own(exceptions.SuspiciousOperation, "django.")
    classes += [exceptions.BadRequest, exceptions.PermissionDenied, Http404]
    cases |= {cls.__name__: ("a page without the text", cls(REASON)) for cls in classes}
    return sent(in_django, cases)


def of_rest_framework():
    from rest_framework import exceptions, serializers

    cases = {}
    for cls in own(serializers.Field, "rest_framework."):
        for code, message in vars(cls).get("default_error_messages", {}).items():
            text = str(message).format(**placeholders(str(message)))
            error = exceptions.ValidationError({"a": [text]}, code=code)
            cases[f"{cls.__name__}.{code}"] = (text, error)
    errors = {cls.__name__: made(cls) for cls in own(exceptions.APIException, "rest_framework.")}
    cases |= {name: (error.detail, error) for name, error in errors.items()}
    return sent(in_rest_framework, cases)
