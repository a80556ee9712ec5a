from xml.etree import ElementTree

import pytest

import errcore
from support.shorthand import OutOfCredit, handle, plugin

JSON, XML = "application/problem+json", "application/problem+xml"
BROWSER = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"


def chosen(accept, **policy):
    headers = dict(handle(errcore.Gone(), {"Accept": accept}, **policy).headers)
    return headers["Content-Type"].partition(";")[0]


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        *(
            (accept, JSON)
            for accept in ("", "*/*", "application/json", "image/png", ";;,q=", "html")
        ),
        *((accept, XML) for accept in (XML, "application/xml", "TEXT/XML")),
        (BROWSER, "text/html"),
        ("application/json, text/plain, */*", JSON),
        ("text/html;q=0.5, text/plain;charset=utf-8;q=0.9", "text/plain"),
        ("text/*, text/html;q=0", "text/plain"),
        ("application/json;q=0, */*", XML),
        ("text/html;q=0", JSON),
        ("text/html;q=nan, text/plain;q=2", JSON),
        ('text/plain;x="a,text/html";q=0.5', "text/plain"),
        ("a/b," * 1000 + "text/html", JSON),
    ],
)
def test_accept_chooses_the_format_and_never_fails(accept, expected):
    assert chosen(accept) == expected


def test_the_policy_sets_the_default_and_can_stop_negotiation():
    assert chosen("*/*", default_format="text") == "text/plain"
    assert chosen("image/png", default_format="application/xml") == XML
    assert chosen("text/html", negotiate=False) == JSON
    assert "Vary" not in dict(handle(errcore.Gone(), negotiate=False).headers)


def test_a_plugins_type_is_offered_but_is_not_the_default():
    mine = plugin(media_types=lambda: ["application/vnd.api+json"], render=lambda: b"{}")
    assert chosen("application/vnd.api+json", plugins=[mine]) == "application/vnd.api+json"
    assert chosen("application/json", plugins=[mine]) == JSON


def test_xml_follows_appendix_b():
    error = errcore.Gone("a < b", extensions={"ids": [1, {"ok": True}], "2 x": None})
    expected = (
        '<problem xmlns="urn:ietf:rfc:7807"><type>about:blank</type><title>Gone</title>'
        "<status>410</status><detail>a &lt; b</detail>"
        "<ids><i>1</i><i><ok>true</ok></i></ids><_2_x></_2_x></problem>"
    )
    assert ElementTree.canonicalize(handle(error, {"Accept": XML}).body) == expected


def test_text_has_one_member_a_line():
    assert handle(OutOfCredit("a\nb", balance=1, cost=2), {"Accept": "text/plain"}).body == (
        b"403 You do not have enough credit.\n"
        b"detail: a\n    b\ncode: no_credit\nbalance: 1\ncost: 2\n"
    )


@pytest.mark.parametrize("dialect", ["problem", "loopback"])
def test_markup_stays_text_on_the_page(dialect):
    markup = "\"'><img src=x>"
    cls = type(markup, (errcore.Gone,), {"title": markup, "type": "javascript:alert(1)"})
    violations = [errcore.Violation((markup,), "invalid", markup)]
    error = cls(
        markup, code=markup, instance=markup, extensions={markup: [markup]}, violations=violations
    )
    response = handle(error, {"Accept": "text/html"}, dialect=dialect, debug=True)
    assert b"&lt;img" in response.body
    assert b"<img" not in response.body
    assert b"href" not in response.body
    policy = dict(response.headers)["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; style-src 'sha256-")


def test_the_page_links_an_http_type_and_shows_the_request_id():
    error = errcore.BadGateway(code="c", expose=True)
    page = handle(
        error, {"Accept": "text/html", "X-Request-ID": "r-1"}, type_base_uri="https://e.example/"
    )
    assert b'href="https://e.example/c"' in page.body
    assert b">r-1<" in page.body


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ("application/vnd.shop+json, text/html;q=0.1", "application/problem+json"),
        ("application/atom+xml, */*;q=0.1", "application/problem+xml"),
        ("application/vnd.shop+json;q=0.1, text/html", "text/html; charset=utf-8"),
        ("application/xhtml+xml, image/svg+xml, */*;q=0.1", "application/problem+json"),
        (
            "application/vnd.shop+json, application/json;q=0, text/plain;q=0.1",
            "text/plain; charset=utf-8",
        ),
    ],
)
def test_a_vendors_type_asks_for_its_syntax(accept, expected):
    assert dict(handle(errcore.Gone(), {"Accept": accept}).headers)["Content-Type"] == expected
