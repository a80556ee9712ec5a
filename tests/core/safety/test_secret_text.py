"""Where the line runs between a secret and a word: each rule, from both sides."""

import pytest

from errcore._safety.prose import is_message, is_word, looks_random
from errcore._safety.secrets import Scrubber
from errcore._safety.values import Cleaner

# Each line is a text, with «these marks» around what must be redacted, and nothing else may be.
TEXTS = """
https://«aB3dE5gH»@host
http://«aB3dE5gH»@host
https://«abcdefghijklmnop»@host
https://abcdefghijklmno@host
https://«TOKEN»@host
https://ann@host
https://aB3dE5gH:«x»@host
https://ANN:«x»@host
https://abcdefghijklmnop:«x»@host
postgres://«aB3dE5gHaB3dE5gH»@host
postgres://aB3dE5gHaB3dE5g@host
postgres://abcdefghijklmnop@host
postgres://APP@host
see https://host and postgres://APP@host
postgres://APP@host or https://
/back?code=«aB3dE5gHaB3dE5gH»&a=1
/back?CODE=aB3dE5gHaB3dE5g
/back?code=abcdefghijklmnop
/map?key=«aB3»
/map?KEY=sort_name.
/map?key=«sort_aB3»
/map?key=«nameX»
/map?sig=«word»
/map?sig=<signature>
Bearer «aB3»
bearer «aB3é»
Bearer échoué
Bearer «a-b-c»
Bearer token
Basic «YTpiYw»
Basic «YTpiYw.»
Basic «YTpiYX»
Basic YWJj
Basic YToB
Basic aB3dE5gHaB3dE5g
Basic «aB3dE5gHaB3dE5gH»
Basic «internationalisation-free»
Basic authentication-related
Basic a
Token «aB3dE5gH»
Token «abcdef1X»
Token aB3dE5g.
Token aB3dE5gé
ApiKey «aB3dE5gH»
[('token', '«a»'), ('name', 'b')]
run --token «aB3» --name aB3
run --token cannot be empty
run --token <token>
Key (name, token)=(«a, b») already exists.
Key (name)=(a) already exists.
Duplicate entry '«a»' for key 'users.token_type_idx' token=«a»
Duplicate entry '«a»' for key 'users.pwd_key'
Duplicate entry '«a»' for key 'users.db_pwd_idx'
Duplicate entry 'a' for key 'users.name_idx'
input_value=«'a'», input_type=str
pwd=«a» and pwd=«b» and more
name=a pwd=«b»
pwd='«a pwd=b»' c
pwd="«a»" c
pwd='<password>'
pwd=<password>
pwd=%s
pwd=None
pwd=
pwd=«[a, (b), {c}]» d
pwd=«(a b)» d
pwd=«{a b}» d
pwd=«[a [b] c»
[a] pwd=«[b]» c
pwd=«1»
tokens_left=12345
tokens_left=«012»
password_changes=999
password_changes=«1000»
token=Bearer <token>
token=«Bearer aB3» c
a=b;pwd=«c d»;e=f
a=b;pwd=;e=f
;pwd=«c d»;e=f
pwd=«c» d;
Cookie: «a=1; b=2»
Proxy-Authorization: «Custom a=1, b=2»
authorization=«aB3» and more
"authorization": «aB3» and more
token: «aB3» and more
token=«has» expired
"token": «has» expired
pass: aB3
auth: aB3
PASS: aB3
auth=«aB3»
Authorization: Access denied
Authorization: «Custom swordfish»
Authorization: «Custom swordfish for ann»
Cookie: «Custom swordfish»
Authorization: missing aB3
Authorization: Header rejected
Authorization: Rejected by policy
Authorization: Some characters are wrong
Authorization: «Xkcdqz missing»
token: «bearer swordfish»
token: bearer missing
token: Missing aB3
token: rejected
password: «rejected»
db_pwd: «rejected»
secret: «rejected»
iban: «rejected»
password: expired
token: «swordfish»
token: «swordfish.» Try again
token: «swordfish» user=ann
token: «swordfish» (ann)
token: use 'abc'
token: «dragon» (ann)
token: «dragon» X-User=ann
token: use <abc>
token: generate `abc`
token: «swordfish» 'abc'
token:«has» expired
token: has expired
token: needs to change
token: «swordfish» for ann
token: swordfish was wrong
password: «swordfish» was wrong
password: «monkeys1» is wrong
password: «dolphin» is wrong
password: «swordfish» and more
password: length is wrong
password: Swordfish is wrong
password: password is wrong
password: swordfish must change
password: 密码错误
password: str = '«a»'
"""
# One text for each form that is known by its look or by what leads up to it.
FORMS = [
    *(f"«{prefix}{'aB3dE5gH' * 5}»" for prefix in ("GOCSPX-", "gho_", "glpat-", "xoxp-", "npm_")),
    *(f"«{prefix}{'aB3dE5gH' * 5}»" for prefix in ("rk_test_", "whsec_", "pypi-")),
    f"«SG.{'aB3dE5gH' * 2}.{'aB3dE5gH' * 2}»",
    f"«ASIA{'AB3DE5GH' * 2}»",
    "https://discord.example/api/webhooks/1/«aB3dE5gHaB3»",
    "https://a.office.com/webhookb2/«aB3dE5gHaB3»",
    "https://telegram.example/bot12345:«aB3dE5gHaB3»",
    "Host: a\nCookie: «a=1; b=2»\nAccept: c",
    "CREATE USER app IDENTIFIED BY «aB3»",
]


@pytest.mark.parametrize("marked", [*TEXTS.strip().splitlines(), *FORMS])
def test_exactly_the_secret_is_redacted(marked):
    parts = marked.replace("»", "«").split("«")
    expected = "[redacted]".join(parts[::2])
    assert Scrubber(keys=["iban"]).text("".join(parts)) == expected
    if "iban" not in marked:  # without keys of its own, a scrubber first looks for telling words
        assert Scrubber().text("".join(parts)) == expected


def test_a_policys_pattern_applies_to_text_with_no_other_sign_of_a_secret():
    assert Scrubber(patterns=[r"\d{4}"]).text("card 4111") == "card [redacted]"


@pytest.mark.parametrize(
    ("key", "hidden"),
    [
        ("name", []),
        ("", []),
        ("token_type", []),
        ("max_tokens", []),
        ("user_name_prod", []),
        ("next_token", []),
        ("tokens", ["a"]),
        ("api_tokens", ["a"]),
        ("token_retries_today", ["a"]),
        ("api_key_prod", ["a", 1000, -1000.0]),
        ("password_changes", ["a", 1000, -1000.0]),
        ("db_password_changes", ["a", 1000, -1000.0]),
        ("password_for_db_2", ["a", 999, 1000, -1000.0]),
        ("my_db_pwd", ["a", 999, 1000, -1000.0]),
        ("tax_ref", ["a", True, 999, 1000, -1000.0]),
        ("userTaxRef", ["a", True, 999, 1000, -1000.0]),
    ],
)
def test_a_key_decides_which_values_are_secrets(key, hidden):
    clean = Cleaner(Scrubber(keys=["tax-ref"], allowed=["nextToken", "tax_ref"]))
    values = ["a", True, 999, 1000, -1000.0]
    assert [v for v in values if clean.members({key: v}) == {key: "[redacted]"}] == hidden


@pytest.mark.parametrize(
    ("judge", "texts", "others"),
    [
        (
            is_word,
            ["a", "I", "Word", "ABCDEFGH", "密码", "it's", "Ok"],
            ["1", "ABCDEFGHI", "aB", "aBc", "xkcdq", "a1", ""],
        ),
        (
            looks_random,
            ["abcdefg1", "aBcDefgh", "axkcdqza", "1" * 16],
            ["abcdef1", "abcdefgh", "aBcDefghij", "1" * 15],
        ),
        (
            is_message,
            ["Wrong!", "Wrong.", "Wrong: aB3", "Wrong, aB3", "too_short", "8 or more"],
            ["", "aB3", "aB3 word", "wordX", "wordX aB3"],
        ),
    ],
)
def test_words_messages_and_random_text_are_told_apart(judge, texts, others):
    assert [text for text in texts + others if judge(text)] == texts
