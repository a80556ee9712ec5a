"""Classifies an exception group as one error that lists its members."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import Any

from errcore._model.envelope import ErrorEnvelope, Notes, notes_of, set_notes
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._plugins.hookspecs import hookimpl
from errcore._plugins.reporters.records import loggable
from errcore._policy.policy import Policy
from errcore._safety import limits
from errcore._safety.exceptions import leaves

_Prepare = Callable[[BaseException, RequestInfo, Policy], tuple[ErrorEnvelope, dict[str, Any]]]


class Groups:
    """Each member goes through the stages on its own, so each is redacted by its own rules."""

    def __init__(self, prepare: _Prepare) -> None:
        self._prepare = prepare

    @hookimpl(trylast=True)
    def classify(
        self, error: BaseException, request: RequestInfo, policy: Policy
    ) -> ErrorEnvelope | None:
        if not isinstance(error, BaseExceptionGroup):
            return None
        found = leaves(error)
        listed = list(islice(found, limits.GROUP_MEMBERS))
        rest = list(found)
        # Unlisted members still count for the status. One of each class and status is enough.
        sorts = {(type(e), e.status if isinstance(e, HTTPError) else None): e for e in rest}
        judged = [*listed, *islice(sorts.values(), limits.GROUP_MEMBERS)]
        members, contexts = zip(
            *(self._prepare(leaf, request, policy) for leaf in judged), strict=True
        )
        logged = [loggable(*pair, policy) for pair in zip(contexts, members, strict=True)]
        statuses = {member.status for member in members}
        agreed = len(statuses) == 1 and len(sorts) <= limits.GROUP_MEMBERS
        envelope = ErrorEnvelope(
            statuses.pop() if agreed else 500,
            members=members[: len(listed)],
            omitted=len(rest),
            context={"members": logged} if any(logged) else None,
            unhandled=any(member.unhandled for member in members),
        )
        codes = [notes_of(member).code for member in members]
        if all(code in policy.log_levels for code in codes):
            set_notes(envelope, Notes(code=codes[0]))
        for member in envelope.members:
            for name, _ in member.headers:
                if envelope.headers.get(name) is None and (agreed or name == "Content-Language"):
                    envelope.headers += [pair for pair in member.headers if pair[0] == name]
        for member in envelope.members:
            member.request_id = None
            member.headers.clear()
        return envelope
