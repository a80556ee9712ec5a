"""How one error's body differs from another's."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from errcore._client.message_and_code import is_status_phrase
from errcore._model.statuses import TITLES
from errcore._safety.documents import without_secrets
from errcore._safety.secret_keys import REDACTED
from errcore._safety.secrets import BUILT_IN

from .causes import MASK, TEXT_KINDS, Cause, Change
from .noise import names_a_request_id, without_noise
from .recorded_bodies import (
    NOT_JSON,
    Path,
    leaves,
    member_name,
    parse_json,
    sentences_in,
    texts_of,
    type_name,
)

_MAX_SEARCHES = 2_000  # each scans the body; after these, only whole sentences are matched
_NOISE_PLACEHOLDERS = re.compile(r"<(?:id|date)>")


class Body:
    def __init__(self, text: str, status: int) -> None:
        self.status = status
        self.document = parse_json(text)
        self.is_json = self.document is not NOT_JSON
        self.texts = texts_of(text, self.document)
        self.leaves = dict(leaves(self.document)) if self.is_json else {}
        values = [str(value) for value in self.leaves.values() if type(value) in (int, float)]
        self._whole_sentences = {
            _normalized(part) for text in self.texts for part in sentences_in(text)
        }
        self._full_text = "\n".join(map(_normalized, (*self.texts, *values)))
        self._searches_left = _MAX_SEARCHES

    def informative_sentences(self, texts: list[str]) -> Iterator[str]:
        """Yield the sentences that say more than the status does."""
        for sentence in (part for text in texts for part in sentences_in(text)):
            is_phrase = self.status in TITLES and is_status_phrase(sentence, self.status)
            if not is_phrase and any(
                map(str.isalnum, _NOISE_PLACEHOLDERS.sub("", without_noise(sentence)))
            ):
                yield sentence

    def contains(self, sentence: str) -> bool:
        if (wanted := _normalized(sentence)) in self._whole_sentences:
            return True
        self._searches_left -= 1
        return self._searches_left > 0 and _has_words(self._full_text, wanted)

    def message_texts(self) -> list[str]:
        if not self.is_json:
            return self.texts
        found = (value for path, value in self.leaves.items() if not _is_a_request_id(path, value))
        return [value for value in found if isinstance(value, str) and value != "about:blank"]


def _normalized(text: str) -> str:
    return without_noise(" ".join(text.split())).casefold().strip(" .!")


def _has_words(text: str, wanted: str) -> bool:
    """Only whole words count, so "valid" is not in "invalid"."""
    start = text.find(wanted)
    while start >= 0:
        before, after = text[max(0, start - 1) : start], text[start + len(wanted) :][:1]
        if not (before + after).isascii() or not (before.isalnum() or after.isalnum()):
            return True
        start = text.find(wanted, start + 1)
    return False


def _is_a_request_id(path: Path, value: object) -> bool:
    """The name is not enough: a member called "trace" may hold prose."""
    return (
        bool(path) and isinstance(value, str) and " " not in value and names_a_request_id(path[-1])
    )


def _canonical(value: Any, name: str | int = "") -> str:
    """Return a text that is equal for values that differ only in noise and in order."""
    if isinstance(value, dict):
        return repr(
            sorted((without_noise(key), _canonical(item, key)) for key, item in value.items())
        )
    if isinstance(value, list):
        return repr(sorted(map(_canonical, value)))
    if _is_a_request_id((name,), value):
        return "<id>"
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return without_noise(json.dumps(whole, ensure_ascii=False))


def body_changes(before: Body, after: Body) -> Iterator[Change]:
    secrets = _secret_sentences(before)
    for cause, item in _unmasked_changes(before, after):
        yield cause, MASK if cause.kind in TEXT_KINDS and item in secrets else item


def _secret_sentences(body: Body) -> set[str]:
    """Return the sentences of secret members. Only the member's name shows that they are secret."""
    if not body.is_json:
        return set()
    cleaned = leaves(without_secrets(body.document, BUILT_IN, []))
    hidden = {path for path, value in cleaned if value == REDACTED}
    return {
        sentence
        for path, value in body.leaves.items()
        if isinstance(value, str) and any(path[: n + 1] in hidden for n in range(len(path)))
        for sentence in sentences_in(value)
    }


def _unmasked_changes(before: Body, after: Body) -> Iterator[Change]:
    redacted = _newly_redacted(before, after)
    yield from ((Cause("redacted"), name) for name in redacted.values())
    if not (before.is_json and after.is_json):
        if before.is_json:
            yield from ((Cause("member_lost"), member_name(path)) for path in before.leaves)
        is_rewritten = before.is_json != after.is_json
        yield from _text_changes(before, before.message_texts(), after, has_moved=is_rewritten)
        return
    yield from _JSONComparison(before, after, redacted).changes()


def _newly_redacted(before: Body, after: Body) -> dict[Path, str]:
    if str(after.texts).count(REDACTED) <= str(before.texts).count(REDACTED):
        return {}
    if not after.is_json:
        return {(): "the body"}
    return {
        path: member_name(path)
        for path, value in after.leaves.items()
        if isinstance(value, str) and REDACTED in value and before.leaves.get(path) != value
    }


def _text_changes(before: Body, texts: list[str], after: Body, has_moved: bool) -> Iterator[Change]:
    for sentence in before.informative_sentences(texts):
        if after.contains(sentence):
            yield from [(Cause("text_moved"), sentence)] * has_moved
        elif not _is_only_redacted(sentence, after):
            yield Cause("text_lost"), sentence


def _is_only_redacted(sentence: str, after: Body) -> bool:
    """A redacted sentence has a cause of its own, and must not also be listed as lost."""
    for part in (part for text in after.texts if REDACTED in text for part in sentences_in(text)):
        start, end = part.partition(REDACTED)[0], part.rpartition(REDACTED)[2]
        if (start or end) and sentence.startswith(start) and sentence.endswith(end):
            return True
    return False


class _JSONComparison:
    """Walks two JSON bodies side by side."""

    def __init__(self, before: Body, after: Body, redacted: dict[Path, str]) -> None:
        self._before, self._after = before, after
        self._redacted = set(redacted.values())
        self._redacted_names = {path[-1] for path in redacted if path}
        self._new_paths: dict[str, Path] = {}
        """The path of each value in the new body, unless the old body had it at the same path."""
        for path, value in after.leaves.items():
            if path not in before.leaves or before.leaves[path] != value:
                self._new_paths.setdefault(_canonical(value), path)
        self._move_targets: set[Path] = set()

    def changes(self) -> list[Change]:
        found = list(self._compare(self._before.document, self._after.document, ()))
        moved_to = set(map(member_name, self._move_targets))
        return [c for c in found if c[0].kind != "member_added" or c[1] not in moved_to]

    def _compare(self, old: Any, new: Any, path: Path) -> Iterator[Change]:
        name = path[-1] if path else ""
        is_redacted = member_name(path) in self._redacted and REDACTED in str(new)
        if is_redacted or _canonical(old, name) == _canonical(new, name):
            return
        if type_name(old) != type_name(new):
            yield (
                Cause("member_retyped", f"{type_name(old)} to {type_name(new)}"),
                member_name(path),
            )
            yield from self._trace_missing_value(old, path, is_reported=True)
        elif isinstance(old, dict | list):
            old_members, new_members = (_members(each) for each in _without_shared_items(old, new))
            for key in old_members:
                if key in new_members:
                    yield from self._compare(old_members[key], new_members[key], (*path, key))
                else:
                    yield from self._trace_missing_value(old_members[key], (*path, key))
            added = (key for key in new_members if key not in old_members)
            yield from ((Cause("member_added"), member_name((*path, key))) for key in added)
        elif isinstance(old, str) and " " in old and _has_words(new, old):
            yield Cause("text_moved"), old  # the new text contains the old
        else:
            found = list(self._trace_missing_value(old, path, is_reported=True))
            yield from found
            if not any(cause.kind in ("text_lost", "member_moved") for cause, _ in found):
                yield Cause("member_changed"), member_name(path)

    def _trace_missing_value(
        self, old: Any, above: Path, *, is_reported: bool = False
    ) -> Iterator[Change]:
        """Say what became of a value that is no longer in its place."""
        for path, value in leaves(old, above):
            place = self._new_paths.get(_canonical(value))
            is_same_name = place is not None and path[-1:] == place[-1:]
            is_distinctive = type(value) in (str, int, float) and value not in ("", 0, 1)
            if place is not None and (is_distinctive or is_same_name):
                self._move_targets.add(place)
                yield Cause("member_moved", member_name(place)), member_name(path)
            elif not is_reported:
                yield Cause("member_lost"), member_name(path)
            is_hidden = not self._redacted_names.isdisjoint(path) or _is_a_request_id(path, value)
            if isinstance(value, str) and value != "about:blank" and not is_hidden:
                yield from _text_changes(self._before, [value], self._after, has_moved=True)


def _members(container: Any) -> dict[Any, Any]:
    return container if isinstance(container, dict) else dict(enumerate(container))


def _without_shared_items(old: Any, new: Any) -> tuple[Any, Any]:
    """Leave out the items that two lists share, so that the rest are compared in pairs."""
    if isinstance(old, dict):
        return old, new
    return list(_unmatched_items(old, new)), list(_unmatched_items(new, old))


def _unmatched_items(items: list[Any], others: list[Any]) -> Iterator[Any]:
    unmatched = Counter(map(_canonical, others))
    for item in items:
        unmatched[key := _canonical(item)] -= 1
        if unmatched[key] < 0:
            yield item
