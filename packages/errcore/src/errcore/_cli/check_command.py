"""Validate a policy and list its plugins and scopes, or hold a recording to it.

Warns about rules whose class cannot be imported, and about messages for unknown codes. With
--recording, exits with 1 if an error has another shape, or shows a traceback or a secret.
"""

from __future__ import annotations

import argparse
import importlib.util
import logging
import sys
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from errcore._adapter.openapi.entries import CatalogError, collect_entries
from errcore._logger import LOGGER
from errcore._model.errors import HTTPError, declaration_of, sent_code, subclasses_of
from errcore._model.statuses import TITLES
from errcore._pipeline.pipeline import Pipeline
from errcore._policy.mistakes import suggestion
from errcore._policy.policy import Policy, as_policy, warnings_about, with_scopes
from errcore._policy.rules import each_rule
from errcore._wording.english import KINDS
from errcore._wording.negotiation import choose_locales
from errcore._wording.templates import placeholders

from .audit_output import check_recording
from .excerpts import add_format, add_host
from .shared_arguments import UsageError, add_policy_and_modules, import_exception, import_modules

_SUMMARIES = ("malformed_body", "omitted")  # the others replace no text that a client sees


def configure(parser: argparse.ArgumentParser) -> None:
    add_policy_and_modules(parser)
    parser.add_argument(
        "--recording", metavar="FILE", type=Path, help="a HAR file, whose errors are checked"
    )
    parser.add_argument(
        "--openapi", metavar="FILE", type=Path, help="a document that must list the recorded errors"
    )
    add_host(parser)
    add_format(parser)


def run(options: argparse.Namespace) -> int:
    policy = as_policy(options.policy)
    listed_below = warnings_about(policy)

    def is_not_listed_below(record: logging.LogRecord) -> bool:
        return record.getMessage() not in listed_below

    LOGGER.addFilter(is_not_listed_below)
    try:
        pipeline = Pipeline(policy)
    finally:
        LOGGER.removeFilter(is_not_listed_below)
    modules = import_modules(options.module)
    if options.recording is not None:
        return check_recording(pipeline, options)
    for flag in ("format", "openapi", "host"):
        if getattr(options, flag) not in (None, "text"):
            raise UsageError(f"--{flag} has an effect only with --recording")
    manager = pipeline.plugin_manager
    print(f"{options.policy}: valid, with the dialect {pipeline.policy.dialect}\n\nplugins:")
    for name, plugin in manager.list_name_plugin():
        hooks = [hook.name for hook in manager.get_hookcallers(plugin) or ()] if plugin else []
        print(f"  {name:<24} {', '.join(hooks) or 'disabled'}")
    if pipeline.policy.paths:
        print("\npaths:")
    for prefix, scoped in sorted(pipeline.policy.paths.items()):
        print(f"  {prefix:<24} {_scope_summary(scoped)}")
    _print_untranslated(pipeline.policy)
    warnings = (
        warning
        for policy in with_scopes(pipeline.policy)
        for warning in (
            *_rule_warnings(policy),
            *_type_warnings(policy),
            *_message_warnings(policy),
        )
    )
    for warning in dict.fromkeys([*listed_below, *warnings]):
        print(f"warning: {warning}")
    try:
        collect_entries(pipeline, modules)
    except CatalogError as error:
        print(f"warning: {error}")
    return 0


def _print_untranslated(policy: Policy) -> None:
    lines = (
        textwrap.fill(
            f"  {locale + '.' + section:<24} {', '.join(keys)}", 100, subsequent_indent=" " * 27
        )
        for each in with_scopes(policy)
        for locale, section, keys in untranslated(each, _known_codes(each))
    )
    if listed := list(dict.fromkeys(lines)):
        print("\nuntranslated:", *listed, sep="\n")


def _known_codes(policy: Policy) -> list[str]:
    ruled = [rule["code"] for _, rule in each_rule(policy.exceptions) if "code" in rule]
    return [*filter(None, map(sent_code, subclasses_of(HTTPError))), *ruled]


def _type_warnings(policy: Policy) -> Iterator[str]:
    if (base := policy.type_base_uri) and base[-1].isalnum():
        yield f'type_base_uri: a code follows it directly, as in "{base}sold_out"; end it with "/"'


def _scope_summary(policy: Policy) -> str:
    if not policy.handle:
        return "left to the framework (handle = false)"
    left = {"browsers": policy.handle_html, "the framework's errors": policy.handle_framework}
    exceptions = " and ".join(name for name, is_handled in left.items() if not is_handled)
    return f"the dialect {policy.dialect}" + (f", except for {exceptions}" if exceptions else "")


def _rule_warnings(policy: Policy) -> Iterator[str]:
    drivers = Policy(extends="databases").exceptions  # no service installs every driver
    for name in (name for name, rule in policy.exceptions.items() if rule != drivers.get(name)):
        try:
            import_exception(name)
        except UsageError as error:
            yield f"a rule has no effect here: {error}"
    for name, rule in each_rule(policy.exceptions):
        for module in rule.get("raised_in", ()):
            if not _can_be_found(module):
                yield f"exceptions.{name}.raised_in: no module here is called {module}"
        for quoted in rule.get("may_quote", ()):
            try:
                import_exception(quoted)
            except UsageError as error:
                yield f"exceptions.{name}.may_quote: {error}"


def _can_be_found(module: str) -> bool:
    """Look only for the top-level package, since finding a submodule would import the package."""
    package = module.partition(".")[0]
    return package in sys.modules or importlib.util.find_spec(package) is not None


def _message_warnings(policy: Policy) -> Iterator[str]:
    classes = {sent_code(cls): cls for cls in subclasses_of(HTTPError)}
    rules = [rule for _, rule in each_rule(policy.exceptions)]
    codes = _known_codes(policy)
    if any("code" in rule.get("read", ()) for rule in rules):
        return  # a rule reads its code from the exception, so any code is possible
    for key in policy.log_levels.keys() - {*codes, *TITLES, "4xx", "5xx"}:
        yield f"log_levels.{key}: no rule or imported error has this code{suggestion(key, codes)}"
    for key in sorted(policy.grpc.codes.keys() - set(codes)):
        advice = suggestion(key, codes) or "; if a module declares it, pass --module"
        yield f"grpc.codes.{key}: no rule or imported error has this code{advice}"
    for locale, messages in policy.messages.items():
        for code, texts in messages.get("errors", {}).items():
            place = f"messages.{locale}.errors.{code}"
            if code not in codes:
                advice = suggestion(code, codes) or "; if a module declares it, pass --module"
                yield f"{place}: no rule or imported error has this code{advice}"
                continue
            known = {"status", *(declaration_of(classes[code]).fields if code in classes else ())}
            owner = classes[code].__name__ if code in classes else "the rule"
            for name in (
                n for text in texts.values() for n in placeholders(text) if n not in known
            ):
                yield f"{place}: {{{name}}} is no field of {owner}"


def untranslated(policy: Policy, codes: Iterable[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Yield a locale, a section and its missing keys. A locale has its parents' messages too.

    A language needs what errcore words itself, the known codes, and what another language has.
    """
    wanted: dict[str, list[object]] = {
        "errors": [*codes],
        "statuses": [],
        "violations": [*KINDS],
        "summaries": [*_SUMMARIES],
    }
    for messages in policy.messages.values():
        for section in ("errors", "statuses"):
            wanted[section] += messages.get(section, {})
    for locale in policy.messages:
        if locale.partition("-")[0] == "en":
            continue
        family = choose_locales(locale, tuple(policy.messages), locale)
        for section, keys in wanted.items():
            present = {key for each in family for key in policy.messages[each].get(section, {})}
            if missing := [str(key) for key in dict.fromkeys(keys) if key not in present]:
                yield locale, section, missing
