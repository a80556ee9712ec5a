"""Reads the ERRCORE setting."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from functools import cache
from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.signals import setting_changed
from django.dispatch import receiver
from django.http import HttpRequest
from django.utils.module_loading import import_string

import errcore
from errcore import adapter

from . import _classify
from ._request import app_path_of

_KEYS = ("policy", "plugins", "paths", "exclude_paths")


class Installation:
    """The pipeline that the setting describes, and the paths that it covers."""

    def __init__(self, setting: object) -> None:
        given: Mapping[Any, Any] = setting if isinstance(setting, Mapping) else {"policy": setting}
        options = {str(key).lower(): value for key, value in given.items()}
        for key in options.keys() - set(_KEYS):
            nearest = difflib.get_close_matches(key, _KEYS, 1)
            advice = f"did you mean {nearest[0]!r}?" if nearest else 'policy keys go under "policy"'
            raise ImproperlyConfigured(f"ERRCORE has no key {key!r} ({', '.join(_KEYS)}); {advice}")
        plugins = [
            import_string(p) if isinstance(p, str) else p for p in _as_list(options.get("plugins"))
        ]
        self.pipeline = adapter.create_pipeline(_classify, options.get("policy"), plugins)
        self.coverage = adapter.Coverage(self.pipeline)
        policy = self.pipeline.policy
        self.has_messages = any(each.messages for each in (policy, *policy.paths.values()))
        self._paths = _prefixes(options, "paths") or ("",)
        self._excluded = _prefixes(options, "exclude_paths")

    def covers(self, request: HttpRequest) -> bool:
        return self.covers_path(app_path_of(request))

    def covers_path(self, path: str) -> bool:
        return path.startswith(self._paths) and not path.startswith(self._excluded)


def _as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value or ())


def _prefixes(options: Mapping[str, Any], key: str) -> tuple[str, ...]:
    prefixes = tuple(_as_list(options.get(key)))
    if not all(isinstance(prefix, str) and prefix.startswith("/") for prefix in prefixes):
        raise ImproperlyConfigured(f'ERRCORE[{key!r}] takes prefixes that start with "/"')
    return prefixes


@cache
def installation() -> Installation:
    return Installation(getattr(settings, "ERRCORE", None))


def get_pipeline() -> errcore.Pipeline:
    """Return the pipeline that the ERRCORE setting describes.

    The first call builds the pipeline. A bad setting raises `ImproperlyConfigured`, and a bad
    policy `PolicyError`.
    """
    return installation().pipeline


@receiver(setting_changed)
def _forget_installation(setting: str, **ignored: object) -> None:
    if setting == "ERRCORE":
        installation.cache_clear()
