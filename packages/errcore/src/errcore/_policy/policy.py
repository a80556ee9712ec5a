"""The immutable policy that every hook receives."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NoReturn, Self, TypeAlias

from errcore._model.statuses import TITLES
from errcore._safety.secrets import Scrubber
from errcore._wording.messages import Messages

from .inheritance import SECRET_LISTS, merged
from .mistakes import Place
from .prefixes import closeness, why_it_may_never_fit
from .rules import RuleIndex, each_rule
from .traits import TRAITS, Traits

_DEFAULTS: dict[str, Any] = {
    "dialect": "problem",
    "debug": False,
    "hide_statuses": ("5xx",),
    "server_error_message": None,
    "safe_fields": (),
    "include_code": True,
    "type_base_uri": None,
    "request_id_header": "X-Request-ID",
    "handle": True,
    "handle_404": True,
    "handle_framework": True,
    "handle_html": True,
    "handle_returned": "none",
    "negotiate": True,
    "default_format": "json",
    "default_locale": "en",
    "log": "server",
    "log_levels": {},
    "request_id": "server",
    "body": None,
    "plugins": (),
    "disable_plugins": (),
    "autoload_plugins": True,
    "exceptions": {},
    "messages": {},
}
_VALIDATION = {
    "status": 422,
    "convert": True,
    "require_marking": False,
    "joiner": "; ",
    "max_violations": 100,
    "send_params": False,
}
_SWITCH = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "off"), False
)
_NO_FILE = "policy"


class _Frozen:
    def __init__(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a policy is immutable; make a new one to change {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._public() == other._public()

    def __hash__(self) -> int:
        return hash(tuple(self._public()))

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self._public().items())
        return f"{type(self).__name__.lstrip('_')}({keys})"

    def _public(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class _Validation(_Frozen):
    status: int
    convert: bool
    require_marking: bool
    joiner: str
    max_violations: int
    send_params: bool


class _Responses(_Frozen):
    validate: bool
    allow_undeclared: bool


class _Redact(_Frozen):
    keys: tuple[str, ...]
    patterns: tuple[str, ...]
    allow_keys: tuple[str, ...]
    extend_keys: tuple[str, ...]
    extend_patterns: tuple[str, ...]


class _GRPC(_Frozen):
    domain: str | None
    codes: Mapping[str, str]


class Policy(_Frozen):
    """How errors are classified, hidden, worded and written. docs/policy.md lists the keys.

    Each key is an attribute, as in `policy.validation.status`. A bad policy raises
    `PolicyError`.
    """

    dialect: str
    debug: bool
    hide_statuses: tuple[int | str, ...]
    server_error_message: str | None
    safe_fields: tuple[str, ...]
    include_code: bool
    type_base_uri: str | None
    request_id_header: str
    handle: bool
    handle_404: bool
    handle_framework: bool
    handle_html: bool
    handle_returned: str
    negotiate: bool
    default_format: str
    default_locale: str
    log: str
    log_levels: Mapping[int | str, str]
    request_id: str
    body: Mapping[str, Any] | None
    plugins: tuple[str, ...]
    disable_plugins: tuple[str, ...]
    autoload_plugins: bool
    validation: _Validation
    responses: _Responses
    redact: _Redact
    grpc: _GRPC
    exceptions: Mapping[str, Any]
    messages: Mapping[str, Mapping[str, Any]]
    paths: Mapping[str, Policy]

    _compiled: Compiled

    def __init__(self, **keys: Any) -> None:
        self._set_up(_resolve(keys), Place(_NO_FILE), _debug_override())

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Self:
        """Make a policy from a mapping with the keys of a policy file, or raise `PolicyError`."""
        return cls._build(_resolve(mapping), Place(_NO_FILE), _debug_override())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read TOML, JSON, a pyproject.toml's [tool.errcore], or whatever `extends` can name.

        Raises `PolicyError`, which names the file and the key.
        """
        from .extends import load_settings

        settings, source = load_settings(os.fspath(path), Place(""))
        return cls._build(settings, Place(source), _debug_override())

    @classmethod
    def _build(cls, settings: dict[str, Any], place: Place, debug: bool | None) -> Self:
        policy = cls.__new__(cls)
        policy._set_up(settings, place, debug)
        return policy

    def _set_up(self, settings: dict[str, Any], place: Place, debug: bool | None) -> None:
        values = {key: _read_only(settings.get(key, value)) for key, value in _DEFAULTS.items()}
        if debug is not None:
            values["debug"] = debug
        for name, rule in each_rule(values["exceptions"]):
            if "status" not in rule and "status" not in rule.get("read", ()):
                (place / "exceptions" / name).fail("a rule needs a status from 400 to 599")
        responses = {"validate": values["debug"], "allow_undeclared": False}
        values["validation"] = _Validation(_VALIDATION | settings.get("validation", {}))
        values["responses"] = _Responses(responses | settings.get("responses", {}))
        values["redact"] = _redact(settings.get("redact", {}))
        values["grpc"] = _GRPC(_read_only({"domain": None, "codes": {}} | settings.get("grpc", {})))
        shared = {key: value for key, value in settings.items() if key != "paths"}
        scopes = sorted(
            settings.get("paths", {}).items(), key=lambda pair: closeness(pair[0]), reverse=True
        )
        values["paths"] = MappingProxyType(
            {
                prefix: self._build(merged(shared, own), place / "paths" / prefix, debug)
                for prefix, own in scopes
            }
        )
        _Frozen.__init__(self, values)
        _Frozen.__init__(self, {"_compiled": Compiled(self, settings, place, debug)})

    def __reduce__(self) -> Any:
        return self._build, (self._compiled.settings, self._compiled.place, self._compiled.debug)


def _redact(given: Mapping[str, tuple[str, ...]]) -> _Redact:
    lists = {name: given.get(name, ()) for name in _Redact.__annotations__}
    for name in SECRET_LISTS:
        lists[name] = tuple(dict.fromkeys(lists[name] + lists[f"extend_{name}"]))
    return _Redact(lists)


class Compiled:
    """What the stages need of a policy, worked out once."""

    def __init__(
        self, policy: Policy, settings: dict[str, Any], place: Place, debug: bool | None
    ) -> None:
        hide = policy.hide_statuses
        self.debug = debug  # what overrides the settings, if anything does
        self.settings = settings
        self.place = place
        self.hidden = frozenset(s for s in TITLES if s in hide or f"{s // 100}xx" in hide)
        self.traits = TRAITS.get(policy.dialect, Traits())
        self.is_stock = self.traits.stock_validation_status is not None
        # Under a stock dialect, clients expect the text of the framework's own 5xx.
        self.exposes_framework_errors = self.is_stock and "hide_statuses" not in settings
        self.scrubber = Scrubber(
            policy.redact.keys, policy.redact.patterns, policy.redact.allow_keys
        )
        self.rules = RuleIndex(policy.exceptions)
        self.messages = Messages(policy.messages, policy.default_locale)
        self.warned_of: set[str] = set()
        """The redacted names, and the messages of `warn_once`, that have had their one warning."""
        self.body_placeholders: set[str] = set()
        self.lists_stock_faults = self.is_stock
        """Whether each fault is sent as its library lists it, without joining or dropping any."""
        if policy.body is not None:
            # Not at the top, since `import errcore` need not load the policy's parsers.
            from .body_schema import STOCK_FAULT, placeholders_in

            self.body_placeholders = placeholders_in(policy.body)
            self.lists_stock_faults |= not self.body_placeholders.isdisjoint(STOCK_FAULT)


compiled: Callable[[Policy], Compiled] = attrgetter("_compiled")


def variant(policy: Policy, debug: bool | None = None, **keys: Any) -> Policy:
    """Return the policy with another `debug`, or other keys in their normal form."""
    if not keys and all(debug in (None, each.debug) for each in with_scopes(policy)):
        return policy
    made = policy._compiled
    return policy._build(made.settings | keys, made.place, made.debug if debug is None else debug)


def with_scopes(policy: Policy) -> tuple[Policy, ...]:
    return (policy, *policy.paths.values())


def warnings_about(policy: Policy) -> list[str]:
    """List the settings that load, and probably do not do what was meant."""
    prefixes, warnings = list(policy.paths), _dropped_secrets(policy)
    for index, prefix in enumerate(prefixes):
        if problem := why_it_may_never_fit(prefix, prefixes[:index]):
            warnings.append((policy._compiled.place / "paths" / prefix).format_message(problem))
    return warnings


def _dropped_secrets(policy: Policy) -> list[str]:
    """Say which inherited secrets the policy, or one of its scopes, has dropped."""
    found: dict[tuple[str, ...], str] = {}
    for each in with_scopes(policy):
        for name in SECRET_LISTS:
            replaced = each._compiled.settings.get("redact", {}).get(f"replaced_{name}", ())
            if lost := [item for item in replaced if item not in getattr(each.redact, name)]:
                problem = (
                    f"this drops the inherited {', '.join(map(repr, dict.fromkeys(lost)))}, which "
                    f"errcore will no longer redact; use extend_{name} to add to them"
                )
                found.setdefault(
                    (name, *lost), (each._compiled.place / "redact" / name).format_message(problem)
                )
    return list(found.values())


PolicyLike: TypeAlias = Policy | Mapping[str, Any] | str | os.PathLike[str] | None
"""A policy, a mapping, a path or a preset's name.

None stands for the file that ERRCORE_POLICY names, or else the defaults.
"""


def as_policy(given: PolicyLike) -> Policy:
    """Accept what `Pipeline` and `install` take. None reads ERRCORE_POLICY, if that is set."""
    if given is None:
        given = os.environ.get("ERRCORE_POLICY", "").strip() or Policy()
    if isinstance(given, Policy):
        return variant(given, _debug_override())
    if isinstance(given, Mapping):
        return Policy.from_dict(given)
    if not isinstance(given, str | os.PathLike):
        Place(_NO_FILE).expected("a Policy, a mapping, a path or None", given)
    return Policy.load(given)


def _resolve(mapping: object) -> dict[str, Any]:
    from .extends import resolve  # with the schema and the parsers, which an import need not load

    return resolve(mapping, _NO_FILE)


def _debug_override() -> bool | None:
    value = os.environ.get("ERRCORE_DEBUG", "").strip().lower()
    if value and value not in _SWITCH:
        Place("ERRCORE_DEBUG").expected("1 or 0", value)
    return _SWITCH.get(value)


def _read_only(value: Any) -> Any:
    if isinstance(value, dict):
        return MappingProxyType({key: _read_only(item) for key, item in value.items()})
    return tuple(map(_read_only, value)) if isinstance(value, tuple) else value
