"""Makes an envelope safe for any renderer, including those that errcore has never seen.

After `seal`, every public field is scrubbed, bounded and plain JSON data, and every header can
be sent. It runs at the end of redact. After other plugins, it treats only what they changed.
"""

from __future__ import annotations

import re
from itertools import islice
from operator import is_

from errcore._model.envelope import BLANK, ErrorEnvelope, notes_of, own_title, set_notes
from errcore._model.headers import Headers
from errcore._model.violations import Violation, revised
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._safety.headers import clean_headers
from errcore._safety.values import Cleaner, clean_params

_MARKUP = re.compile("[&<>\"']")  # each takes up to six bytes in XML or HTML
_NOTHING = ErrorEnvelope(500)


def seal(
    envelope: ErrorEnvelope,
    policy: Policy,
    sealed: ErrorEnvelope = _NOTHING,
    cleaner: Cleaner | None = None,
) -> None:
    """Seal each field that differs from `sealed`, the copy that is safe already.

    The fields share one size budget, so the most important come first.
    """
    clean = cleaner or Cleaner(compiled(policy).scrubber, policy.debug)
    notes = notes_of(envelope)
    if notes.before_plugins is not None:
        set_notes(envelope, notes._replace(before_plugins=None))
    if envelope.type is not sealed.type:
        envelope.type = clean.identifier(envelope.type or BLANK)
    if envelope.code is not sealed.code and envelope.code is not None:
        envelope.code = clean.identifier(envelope.code)
    if envelope.name is not sealed.name and envelope.name is not None:
        envelope.name = clean.identifier(envelope.name)
    if envelope.request_id is not sealed.request_id and envelope.request_id is not None:
        envelope.request_id = clean.identifier(envelope.request_id)
    if (title := own_title(envelope)) is not None and title is not own_title(sealed):
        envelope.title = clean.text(title)
    if envelope.detail is not sealed.detail and envelope.detail is not None:
        envelope.detail = clean.text(envelope.detail)
    if envelope.instance is not sealed.instance and envelope.instance is not None:
        envelope.instance = clean.text(envelope.instance)
    if envelope.headers:
        is_same = envelope.headers == sealed.headers
        envelope.headers = sealed.headers if is_same else Headers(clean_headers(envelope.headers))
    if envelope.challenge is not None:
        envelope.challenge = clean.value(envelope.challenge)
    if envelope.exception is not None:
        envelope.exception = clean.identifier(envelope.exception)
    if envelope.stack is not None:
        envelope.stack = [clean.text(line) for line in clean.value(envelope.stack)]
    if envelope.violations:
        _seal_violations(envelope, policy, sealed, clean)
    if envelope.members:
        _seal_members(envelope, policy, clean)
    if envelope.extensions:
        public = notes.declared + policy.safe_fields
        envelope.extensions = clean.members(
            envelope.extensions, public, sealed.extensions, notes.with_messages
        )


def _seal_violations(
    envelope: ErrorEnvelope, policy: Policy, sealed: ErrorEnvelope, clean: Cleaner
) -> None:
    if envelope.violations == sealed.violations:
        envelope.violations = sealed.violations
        return
    # The client chooses the keys in a path, so their number alone does not bound the size.
    limit = policy.validation.max_violations
    room = limits.BYTES_PER_VIOLATION * max(limit, 100)
    kept: list[Violation] = []
    for given in envelope.violations[:limit]:
        path, detail = _sealed_path(given.path, clean), clean.text(given.detail)
        code = given.code and clean.identifier(given.code)
        violation = given
        if (
            given.params
            or code
            or detail is not given.detail
            or not all(map(is_, path, given.path))
        ):
            params = clean_params(given.params, compiled(policy).scrubber)
            violation = revised(given, path=path, detail=detail, params=params, code=code)
        written = violation.pointer + detail
        room -= len(written.encode()) + 5 * len(_MARKUP.findall(written))
        if kept and (room < 0 or clean.spent):
            break
        kept.append(violation)
    envelope.omitted += len(envelope.violations) - len(kept)
    envelope.violations = kept


def _sealed_path(path: tuple[object, ...], clean: Cleaner) -> tuple[str | int, ...]:
    steps = [
        step if type(step) is int and 0 <= step < 2**63 else clean.text(step, limits.NAME)
        for step in path[: limits.DEPTH]
    ]
    return tuple(steps) if len(path) <= limits.DEPTH else (*steps[:-1], limits.CUT)


def _seal_members(envelope: ErrorEnvelope, policy: Policy, clean: Cleaner) -> None:
    kept = []
    for member in islice(envelope.members, limits.GROUP_MEMBERS):
        if clean.spent:
            break
        member.context = {}
        seal(member, policy, cleaner=clean)
        kept.append(member)
    envelope.omitted += len(envelope.members) - len(kept)
    envelope.members = kept
