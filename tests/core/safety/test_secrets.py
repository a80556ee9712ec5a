import pytest

import errcore
from errcore._safety.secrets import BUILT_IN
from support.shorthand import body

S = "Zq9xK2mPw7"  # the secret
LONG = S * 4


@pytest.mark.parametrize(
    "key",
    [
        "password",
        "PASSWORD",
        "new_password",
        "password_confirmation",
        "password2",
        "passwd",
        "db_pwd",
        "DB_PASS",
        "secret",
        "clientSecret",
        "SECRET_KEY",
        "token",
        "access-token",
        "refreshToken",
        "tokens",
        "api_key",
        "APIKey",
        "X-Api-Key",
        "apikey",
        "Authorization",
        "Proxy-Authorization",
        "Cookie",
        "Set-Cookie",
        "cookies",
        "private_key",
        "credentials",
        "aws_secret_access_key",
        "csrfmiddlewaretoken",
        "sessionid",
        "DB_PASSWORD_PROD",
        "access_token_v2",
    ],
)
def test_a_secret_key_is_scrubbed_at_any_depth(key):
    extensions = {"a": [{"b": {key: {"c": S}}}], "pairs": [(key, S), [key, S]]}
    answer = body(errcore.Gone(extensions=extensions))
    assert (answer["a"], answer["pairs"]) == (
        [{"b": {key: "[redacted]"}}],
        [[key, "[redacted]"]] * 2,
    )


@pytest.mark.parametrize(
    "key",
    [
        "key",
        "author",
        "secretary",
        "max_tokens",
        "token_type",
        "tokenizer",
        "passenger",
        "compass",
        "password_min_length",
    ],
)
def test_a_key_that_only_looks_alike_is_kept(key):
    assert body(errcore.Gone(extensions={key: 1}))[key] == 1


@pytest.mark.parametrize(
    "text",
    [
        f"cannot reach postgresql://app:{S}@db:5432/shop",
        f"redis://:{S}@cache",
        f"mysql://app:a/b@c#{S}@db/shop",
        f"amqp://me@corp:{S * 40}@mq",
        f"Server=db;User Id=sa;Password={S};Encrypt=true",
        f"host=db password='{S} x' user=a",
        f"Driver=x;Pwd={{a;{S}}}",
        f"sent Bearer {S}",
        f"sent bearer {S}==",
        f"Authorization: Custom a={S}, b={S}",
        f"authorization=Token {S}",
        f"Cookie: a=1; session={S}",
        f"sent Basic {LONG}",
        f"eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.{S}",
        f"-----BEGIN RSA PRIVATE KEY-----\n{S}\n-----END RSA PRIVATE KEY-----",
        f"-----BEGIN PRIVATE KEY-----\n{S}",
        *(
            prefix + LONG
            for prefix in ("ghp_", "github_pat_", "xoxb-", "sk_live_", "AIza", "sk-ant-")
        ),
        f"GET /a?x=1&api_key={S}&y=2",
        f"password=a,b&{S}",
        f"user[password]={S}",
        f"API key: {S}",
        f"password: {S}",
        f"password            = {S}",
        f"password: str = '{S}'",
        f'{{"password":\n "{S}"}}',
        f"Server=db;Password=a {S};User=b",
        f"postgres://app:1234#{S}@db/shop",
        f"app:{S}@tcp(db:3306)/shop",
        repr(f"a\nBearer {S}"),
        f"Command '['mysql', '--password', '{S}']' failed",
        f"mysql --password {S} shop",
        f'{{"accessToken": "a\\"{S}"}}',
        f'"{{\\"password\\": \\"a {S}\\"}}"',
        f"{{'secret': b'a {S}'}}",
        f"{{'tokens': ['a', '{S}']}}",
        f"Login(user='a', password='{S}')",
        f"headers=[('Authorization', 'Bearer {S}')]",
        f"headers=[(b'x-api-key', b'{S}')]",
    ],
)
@pytest.mark.parametrize("debug", [False, True])
def test_a_secret_in_text_is_scrubbed_everywhere(text, debug, caplog):
    violations = [errcore.Violation(("a",), "invalid", text)]
    error = errcore.BadGateway(
        text, extensions={"a": text}, context={"b": text}, violations=violations, expose=True
    )
    answer = body(error, debug=debug)
    assert "[redacted]" in answer["detail"]
    assert S not in str(answer) + caplog.text
    assert body(errcore.Gone(answer["detail"]))["detail"] == answer["detail"]


def test_short_well_known_forms_are_scrubbed_and_the_rest_of_the_text_is_kept():
    text = "AKIAIOSFODNN7EXAMPLE, Basic YTpi and https://a:b@host/x?token=t&page=2"
    expected = (
        "[redacted], Basic [redacted] and https://a:[redacted]@host/x?token=[redacted]&page=2"
    )
    assert body(errcore.Gone(text))["detail"] == expected


@pytest.mark.parametrize(
    "text",
    [
        "password is required",
        "The token has expired",
        "Invalid token: expired",
        "password: must be longer",
        "Invalid token: user not found",
        "Authorization: insufficient permissions",
        "Basic authentication/authorization is required",
        "Choose one of ('password', 'otp')",
        "Boarding pass: used twice",
        "jwt.exceptions.DecodeError: Not enough segments",
        "SKU sk-electronics-accessories-cables",
        "Bearer token is missing",
        "Use Bearer or Basic authentication.",
        'Bearer realm="api"',
        "Upgrade from the basic plan",
        "See https://example.com:8443/users/a@example.com?page=2",
        "See https://example.com:8443 or write to a@example.com",
        "Write to mailto:a@example.com",
        "max_tokens=100, sort_key=name, token=None",
        "task-0123456789012345678901234 at 12:30:00",
        "order 3f2b8c1e-9a4d-4e6f-8b2a-1c3d5e7f9a0b",
    ],
)
def test_ordinary_text_stays_as_written(text):
    assert body(errcore.Gone(text))["detail"] == text


def test_declared_fields_and_safe_fields_are_exempt_by_key_only():
    class Resume(errcore.Conflict):
        detail = "Go on with {token}"
        token: str

    assert (
        body(Resume(token="page-2")).items()
        >= {"token": "page-2", "detail": "Go on with page-2"}.items()
    )
    assert body(Resume(token=f"ghp_{LONG}"))["token"] == "[redacted]"
    assert (
        body(errcore.Gone(context={"next_token": "a"}), safe_fields="next_token")["next_token"]
        == "a"
    )


def test_the_policy_adds_keys_and_patterns():
    error = errcore.Gone("card 4111-1111, pin=1", extensions={"userPin": 1, "spin": 2, "token": 3})
    answer = body(error, redact={"keys": ["PIN"], "patterns": [r"\d{4}-\d{4}", "x*"]})
    assert answer["detail"] == "card [redacted], pin=[redacted]"
    assert (answer["userPin"], answer["spin"], answer["token"]) == ("[redacted]", 2, "[redacted]")


@pytest.mark.parametrize("start", [*range(16_340, 16_390, 7), *range(18_400, 18_440, 7)])
@pytest.mark.parametrize("filler", ["x", "password=" + "y" * 90 + " "])
def test_the_cut_never_leaves_half_a_secret(start, filler):
    text = (filler * start)[:start] + f" https://a:{LONG}@host " + "z" * 5000
    detail = body(errcore.Gone(text))["detail"]
    assert detail.endswith("[truncated]")
    assert S[:3] not in detail


def test_the_policys_keys_apply_inside_a_declared_errors_template():
    class Rejected(errcore.BadRequest):
        detail = "Rejected {user.ssn}"
        user: dict

    assert (
        body(Rejected(user={"ssn": "1 2"}), redact={"keys": "ssn"})["detail"]
        == "Rejected [redacted]"
    )


def test_a_statement_of_sql_stays_only_in_a_log():
    text = "failed [SQL: SELECT total FROM orders]"
    assert BUILT_IN.text(text) == "failed [SQL: [redacted]]"
    assert BUILT_IN.log_text(text) == text


def test_a_statement_of_sql_is_hidden_also_where_the_text_is_cut():
    assert BUILT_IN.text("[SQL: SELECT " + "total, " * 1000 + "1]", 100) == "[SQL: [redacted]"
    for length in (2_000, 3_000):  # less and more than the scrubber reads
        text = "[SQL: SELECT 1]\n(Background " + "word " * (length // 5)
        assert BUILT_IN.text(text, 100).startswith("[SQL: [redacted]]\n(Background word")


def test_the_text_after_a_statement_of_sql_is_kept_up_to_the_limit():
    rest = "\n(Background " + "word " * 500
    assert BUILT_IN.text(f"[SQL: SELECT 1]{rest}", 3_000) == f"[SQL: [redacted]]{rest}"
