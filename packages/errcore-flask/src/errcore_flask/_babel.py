"""The language that Flask-Babel has chosen for a request."""

from __future__ import annotations

import sys
from contextlib import suppress

import flask


def chosen_language(app: flask.Flask) -> str | None:
    """Return None where Babel only falls back on its default, since the policy may have more."""
    if "babel" not in app.extensions or (babel := sys.modules.get("flask_babel")) is None:
        return None
    with suppress(Exception):  # the application's selector may need what has just failed
        locale, settings = babel.get_locale(), babel.get_babel()
        select = settings.locale_selector
        if locale != settings.instance.default_locale or (select and select() is not None):
            return str(locale).replace("_", "-")
    return None
