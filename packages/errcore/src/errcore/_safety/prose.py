"""Tells a secret from a sentence by its look: "token: 8f3kq" from "token: has been revoked"."""

from __future__ import annotations

import re

from .patterns import lazy_pattern

_LETTERS = lazy_pattern(r"[^\W\d_]{1,18}(?:[-/'\u2019][^\W\d_]{1,18}){0,3}")
_UNPRONOUNCEABLE = lazy_pattern(r"(?i)[b-df-hj-np-tv-xz]{6}|^[b-df-hj-np-tv-xz]{5}$")
# No key is written in these scripts.
_CASELESS = lazy_pattern(r"[\u0590-\u0eff\u3000-\ud7af\uff00-\uffef]+")
_FIRST = lazy_pattern(r"(?P<word>[^\s,;.:!?]++)(?P<stop>[,;.:!?]?)(?:[ \t]++(?P<next>\S++)|(?!\S))")
_NAMED = lazy_pattern(r"[\w.-]++[:=]")
# Where a value would stand in a format string or in instructions.
_PLACEHOLDER = lazy_pattern(r"(?:<[A-Za-z_ -]{1,30}>|\.{3}|\*{3,}|%s|%\(\w+\)[sr]|\{[a-z_]*\})\W*")
# One word alone has no grammar to judge by, and "swordfish" may well be a password. So it passes
# only as a state, which in English is a participle or one of a few adjectives.
_STATE = lazy_pattern(
    r"(?i)required|missing|invalid|incorrect|wrong|expired|revoked|unknown|malformed|empty|denied"
    r"|failed|bad|insufficient|unauthorized|weak|mismatch|inactive|blank|null|none|true|false"
)
_PARTICIPLE = lazy_pattern(r"(?i)[a-z]{3,}ed")
# In "password: swordfish for ada", these words continue the sentence around the secret.
_LEADS_ON = lazy_pattern(r"for|to|on|at|in|from|with")
# After a verb or an adjective, as in "needs to" and "unable to", those words are plain prose.
_INFLECTED = lazy_pattern(r"(?i)\w+(?:ed|ing|able|[^s]s)|not|only")


def is_word(text: str) -> bool:
    """Say whether this could be a word of some language, written as a word is."""
    if _CASELESS.fullmatch(text):
        return True
    has_word_casing = text[1:].islower() or (text.isupper() and len(text) <= 8) or len(text) == 1
    return (
        has_word_casing
        and _LETTERS.fullmatch(text) is not None
        and not _UNPRONOUNCEABLE.search(text)
    )


def is_placeholder(text: str) -> bool:
    return _PLACEHOLDER.fullmatch(text) is not None


def looks_random(text: str) -> bool:
    """Say whether this is what a machine makes: long, with digits or capitals among its letters."""
    letters = sum(map(str.isalpha, text))
    if len(text) < 8 or not letters:
        return len(text) >= 16
    has_digit = any(map(str.isdigit, text))
    is_mixed = len(re.findall(r"[a-z][A-Z]", text)) * 5 > len(text)
    return has_digit or is_mixed or _UNPRONOUNCEABLE.search(text) is not None


def starts_a_sentence(text: str, start: int, *, after_password: bool) -> bool:
    """Say whether words follow at `start`, where the value of a secret name would stand."""
    if not (first := _FIRST.match(text, start)) or not is_word(word := first["word"]):
        return False
    if _STATE.fullmatch(word) or _CASELESS.fullmatch(word):
        return True
    following = None if first["stop"] else first["next"]
    if following is None or _NAMED.match(following) or not following[0].isalnum():
        is_instruction = following is not None and following[0] in "'\"`<{%" and len(word) < 9
        return is_instruction or (not after_password and _PARTICIPLE.fullmatch(word) is not None)
    if text[start - 1 : start] == ":":  # a sentence would start after a space
        return False
    is_a_name = word.islower() and len(word) > 6 and after_password and word != "password"
    if _LEADS_ON.fullmatch(following) or (is_a_name and following in ("was", "is", "and")):
        return _INFLECTED.fullmatch(word) is not None
    return True


def is_message(text: str) -> bool:
    """Say whether a whole text is what an application tells a user about a field."""
    words = text.replace("_", " ").rstrip(".!").split()
    return bool(words) and (is_word(words[0].rstrip(",:")) or sum(map(is_word, words)) > 1)
