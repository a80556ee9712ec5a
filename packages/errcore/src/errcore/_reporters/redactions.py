"""Warns when a member that clients got before errcore is redacted for its name."""

from __future__ import annotations

from collections.abc import Iterable

from .._logger import warn
from .._policy.policy import Policy, compiled
from .._safety import limits
from .._safety.secret_keys import Secrecy


def warn_of_redacted(names: Iterable[str], policy: Policy) -> None:
    """Warn once for each name, up to a limit, since a client may choose the names."""
    warned, scrubber = compiled(policy).warned_of, compiled(policy).scrubber
    for name in names:
        is_a_guess = Secrecy.NONE < scrubber.secrecy(name) < Secrecy.ALWAYS
        if is_a_guess and name not in warned and len(warned) < limits.WARNINGS:
            warned.add(name)
            warn(
                "errcore has redacted the member %a of an error, since it is named like a secret. "
                "If clients need it, add that name to redact.allow_keys.",
                scrubber.text(name, 80),
            )
