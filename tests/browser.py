"""Loads the error page and the catalogue in Chromium: python browser.py CHROMIUM."""

import argparse
import http.server
import os
import subprocess
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

import acme_errors
import errcore

MARKUP = "\"'></title></pre><script>document.title='ran'</script><img src=/ran onerror=alert(1)>"
POLICY = {"log": "none", "type_base_uri": "https://errors.example.com/"}


def crash():
    try:
        return {}["customer"]
    except KeyError as error:
        raise RuntimeError("the order has no customer") from error


def with_traceback(function):
    try:
        function()
    except Exception as error:
        return error


def markup_everywhere():
    members = {"title": MARKUP, "type": "javascript:alert(1)"}
    violations = [errcore.Violation((MARKUP,), "invalid", MARKUP)]
    fields = dict.fromkeys(("detail", "code", "instance"), MARKUP)
    cls = type(MARKUP, (errcore.BadGateway,), members)
    raise cls(**fields, extensions={MARKUP: [MARKUP]}, violations=violations)


VIOLATIONS = [errcore.Violation(("items", 0, "quantity"), "too_small", params={"limit": 1})]
VIOLATIONS.append(errcore.Violation(("address",), "missing"))
PAGES = {
    "crash": (with_traceback(crash), False),
    "missing": (errcore.NotFound(), False),
    "declared": (acme_errors.OutOfCredit(balance=30, cost=50), False),
    "invalid": (errcore.ValidationFailed(violations=VIOLATIONS), False),
    "debug": (with_traceback(crash), True),
    "markup": (with_traceback(markup_everywhere), True),
}


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves the error pages by name, and the catalogue's files at every other path."""

    def do_GET(self):
        if self.path[1:] not in PAGES:
            return super().do_GET()
        error, debug = PAGES[self.path[1:]]
        request = errcore.RequestInfo(headers=self.headers.items())
        response = errcore.Pipeline(POLICY | {"debug": debug}).handle(error, request)
        self.send_response(response.status)
        for header in response.headers:
            self.send_header(*header)
        self.end_headers()
        return self.wfile.write(response.body)

    def log_message(self, *arguments):
        pass


def check(browser, url, screenshots):
    backgrounds = set()
    for scheme, width in (("light", 900), ("dark", 360)):
        # Without the policy too, so that escaping alone is shown to be enough.
        for bypass_csp in (True, False):
            viewport = {"width": width, "height": 520}
            page = browser.new_page(color_scheme=scheme, viewport=viewport, bypass_csp=bypass_csp)
            requests, dialogs = [], []
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.on("dialog", lambda dialog, seen=dialogs: seen.append(dialog.dismiss()))
            for name in (*PAGES, "index.html", "out_of_credit/"):
                requests.clear()
                page.goto(f"{url}/{name}")
                assert (requests, dialogs) == ([f"{url}/{name}"], []), name
                assert page.locator("script, img, [href^=javascript]").count() == 0, name
                assert page.evaluate("document.documentElement.scrollWidth") <= width, name
                backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
                if screenshots and not bypass_csp:
                    path = screenshots / f"{name.strip('/').removesuffix('.html')}-{scheme}.png"
                    page.screenshot(path=path, full_page=True)
            page.goto(f"{url}/markup")
            assert page.locator("h1").inner_text() == MARKUP
            page.goto(f"{url}/crash")
            page.click(".id")
            assert page.evaluate("getSelection().toString()").strip() == page.inner_text(".id")
            page.goto(f"{url}/index.html")
            page.click("text=out_of_stock")
            assert page.inner_text("h1") == acme_errors.OutOfStock.title
    assert len(backgrounds) == 2, f"one style for light and one for dark, not {backgrounds}"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("chromium")
    parser.add_argument("--screenshots", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as site, sync_playwright() as playwright:
        catalog = "catalog acme_errors:policy.toml --module acme_errors --format html --output"
        subprocess.run([sys.executable, "-m", "errcore", *catalog.split(), site], check=True)
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # where the sandbox cannot start
        browser = playwright.chromium.launch(
            executable_path=options.chromium, chromium_sandbox=not is_root
        )
        check(browser, f"http://127.0.0.1:{server.server_port}", options.screenshots)
    print("Every page is styled, fits a phone, loads nothing and runs nothing.")


if __name__ == "__main__":
    main()
