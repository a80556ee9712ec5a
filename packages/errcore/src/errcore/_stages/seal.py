"""Makes an envelope safe for any renderer, including those that errcore has never seen.

After `seal`, every public field is scrubbed, bounded and plain JSON data, and every header can
be sent. It runs at the end of redact, and again after other plugins have edited the envelope.
"""

from __future__ import annotations

import re
from itertools import islice

from .._model.envelope import BLANK, ErrorEnvelope
from .._model.headers import Headers
from .._model.violations import Violation
from .._policy.policy import Policy
from .._safety import limits
from .._safety.headers import clean_headers
from .._safety.values import Cleaner

_MARKUP = re.compile("[&<>\"']")  # each takes up to six bytes in XML or HTML


def seal(envelope: ErrorEnvelope, policy: Policy) -> None:
    if not envelope._is_plain():
        seal_with(Cleaner(policy._scrubber, debug=policy.debug), envelope, policy)
    elif envelope.detail is not None:
        envelope.detail = policy._scrubber.text(envelope.detail)


def seal_with(cleaner: Cleaner, envelope: ErrorEnvelope, policy: Policy) -> None:
    """Seal every field. What matters most comes first, while the cleaner's budget lasts."""
    envelope.type = cleaner.identifier(envelope.type or BLANK)
    for field in ("code", "name", "exception", "request_id"):
        if (value := getattr(envelope, field)) is not None:
            setattr(envelope, field, cleaner.identifier(value))
    for field in ("_title", "detail", "instance"):
        if (value := getattr(envelope, field)) is not None:
            setattr(envelope, field, cleaner.text(value))
    if envelope.headers:
        envelope.headers = Headers(clean_headers(envelope.headers))
    if envelope.challenge is not None:
        envelope.challenge = cleaner.value(envelope.challenge)
    if envelope.stack is not None:
        envelope.stack = [cleaner.text(line) for line in cleaner.value(envelope.stack)]
    if envelope.violations:
        _seal_violations(cleaner, envelope, policy.validation.max_violations)
    if envelope.members:
        _seal_members(cleaner, envelope, policy)
    if envelope.extensions:
        public = (*envelope._declared, *policy.safe_fields)
        envelope.extensions = cleaner.members(envelope.extensions, public)


def _seal_violations(cleaner: Cleaner, envelope: ErrorEnvelope, limit: int) -> None:
    # The client chooses the keys in a path, so their number alone does not bound the size.
    room = limits.BYTES_PER_VIOLATION * max(limit, 100)
    sealed: list[Violation] = []
    for given in islice(envelope.violations, limit):
        path = [
            step if type(step) is int and 0 <= step < 2**63 else cleaner.text(step, limits.NAME)
            for step in given.path[: limits.DEPTH]
        ]
        violation = Violation(
            path if len(given.path) <= limits.DEPTH else [*path[:-1], limits.CUT],
            given.kind,
            cleaner.text(given.detail),
            location=given.location,
            params=given.params and cleaner.aside().members(given.params),
        )
        written = violation.pointer + violation.detail
        room -= len(written.encode()) + 5 * len(_MARKUP.findall(written))
        if sealed and (room < 0 or cleaner.spent):
            break
        sealed.append(violation)
    envelope.omitted += len(envelope.violations) - len(sealed)
    envelope.violations = sealed


def _seal_members(cleaner: Cleaner, envelope: ErrorEnvelope, policy: Policy) -> None:
    sealed = []
    for member in islice(envelope.members, limits.GROUP_MEMBERS):
        if cleaner.spent:
            break
        member.context = {}
        seal_with(cleaner, member, policy)
        sealed.append(member)
    envelope.omitted += len(envelope.members) - len(sealed)
    envelope.members = sealed
