"""Lists what each of a policy's languages leaves in another language."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from .._negotiation import choose_locales
from .._policy.policy import Policy
from .._wording.english import KINDS

_SUMMARIES = ("malformed_body", "omitted")  # the others replace no text that a client sees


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
