"""The same service with errcore and without, under each way of setting up logging."""

import contextlib
import importlib.util
import io
import logging
import logging.config
import sys
from importlib.metadata import version

import hypercorn  # noqa: F401 (as Quart does: a server that is loaded and does not run)
import loguru
import pytest
from django.core import mail
from django.test import override_settings
from django.utils.log import AdminEmailHandler
from django.views.decorators.debug import sensitive_post_parameters
from werkzeug.test import Client

import errcore
from support import log_setups, servers, services
from support.log_setups import CARD, SETUPS, CardError, attach
from support.shorthand import handle, plugin, raised, throw

# Joined, so that no source line of a traceback has them.
MARK, PASSWORD, VARIABLE = "ledger" + "-fault", "hunter" + "2x", "only-in" + "-a-variable"
POLICY = {"handle_returned": "server"}
SUBJECTS = [*services.BUILDERS, *services.PROTOCOLS]


def connect(value):
    raise CardError(f"{MARK} for {CARD} at postgres://shop:{PASSWORD}@db/shop") if value else 0


def failing_view(subject, has_errcore):
    def chunks():
        yield b"first"
        connect(VARIABLE)

    def view(path):
        if path == "/fine":
            return 200, {}, b""
        if path == "/returned":
            return 500, {"Content-Type": "text/plain"}, MARK.encode()
        if path == "/stream":
            return 200, {}, chunks()
        try:
            connect(VARIABLE)
        except CardError as error:
            if path == "/crash":
                raise
            is_errcores = has_errcore and path == "/declared"
            own = services.own_error(subject, 503, "Later")
            if is_errcores or own:
                raise errcore.ServiceUnavailable() if is_errcores else own from error
        return 503, {}, b""

    return view


def failures_of(subject):
    found = ["/crash", "/declared"]
    found += ["/returned", "/stream"] if subject in services.BUILDERS else []
    return found + ["/own"] * bool(services.own_error(subject, 503, ""))


class Sink(io.TextIOBase):
    def __init__(self):
        self.writes = []

    def write(self, text):
        self.writes.append(text)


def loggers():
    found = logging.root.manager.loggerDict.values()
    return [logging.root, *(each for each in found if isinstance(each, logging.Logger))]


@contextlib.contextmanager
def fresh_logging():
    """Give `sink` and the sinks, with no handler anywhere but the libraries' null handlers."""
    sinks, names = {}, ("handlers", "filters", "level", "propagate", "disabled")
    saved = {logger: {name: getattr(logger, name) for name in names} for logger in loggers()}
    for logger in saved:
        logger.handlers = [each for each in logger.handlers if type(each) is logging.NullHandler]
        logger.filters, logger.propagate, logger.level = [*logger.filters], True, 0
    logging.root.setLevel(logging.WARNING)  # which clears the cache of every logger
    try:
        with contextlib.redirect_stderr(sinks.setdefault("stderr", Sink())):
            yield (lambda name: sinks.setdefault(name, Sink())), sinks
    finally:
        loguru.logger.remove()
        blank = {"handlers": [], "filters": [], "level": 0, "propagate": True, "disabled": False}
        for logger in loggers():
            vars(logger).update(saved.get(logger, blank))
        logging.root.setLevel(logging.root.level)  # which clears the caches


def logs_of(subject, has_errcore, names, *, before_install=False):
    """Return what each sink got, by set-up and failure."""
    found, logger = {}, services.crash_logger(subject)
    logging.getLogger("werkzeug").setLevel(logging.WARNING)

    def start():
        view = failing_view(subject, has_errcore)
        return services.running(subject, view, POLICY if has_errcore else None)

    with fresh_logging(), contextlib.ExitStack() as running:
        call = None if before_install else running.enter_context(start())
        for name in names:
            for path in failures_of(subject):
                with fresh_logging() as (sink, sinks):
                    SETUPS[name](logger, sink)
                    with start() if before_install else contextlib.nullcontext(call) as ask:
                        answer = ask(path)
                        ask("/fine")  # a server may log after it has answered
                    found[name, path] = answer, {key: each.writes for key, each in sinks.items()}
    return found


def broken_rules(subject, names, **options):
    stock, ours = (logs_of(subject, side, names, **options) for side in (False, True))
    for (name, path), (answer, sinks) in ours.items():
        setup, stock_sinks = SETUPS[name], stock[name, path][1]
        private = [PASSWORD, VARIABLE, *[CARD] * setup.masks_cards]
        for sink, writes in sinks.items():
            before, after = "".join(stock_sinks[sink]), "".join(writes)
            count = sum(MARK in text for text in writes)
            if count > 1 or (MARK in before and not count and sink != "stderr"):
                yield name, path, sink, f"has {count} records"
            for text in private:
                if text in after and text not in before:
                    yield name, path, sink, f"shows {text}"
            if "Logging error" in after:
                yield name, path, sink, after
        logged = "".join(text for writes in sinks.values() for text in writes)
        is_dropped = setup.drops_records and "a log filter has dropped" in logged
        if MARK in answer or not (MARK in logged or is_dropped):
            yield name, path, "is not hidden and logged"


@pytest.fixture(params=SUBJECTS)
def subject(request):
    is_old_sdk = request.param == "mcp" and version("mcp").startswith("1.")
    if is_old_sdk or (request.param == "fastmcp" and not importlib.util.find_spec("fastmcp")):
        pytest.skip("this needs the newer library")
    return request.param


def test_logging_works_as_without_errcore_and_gets_what_was_hidden(subject):
    assert not (broken := list(broken_rules(subject, SETUPS))), "\n".join(map(str, broken))


def test_so_it_does_when_it_is_set_up_before_install(subject):
    names = ["dict_config_of_the_framework", "a_filter_that_drops_repeats"]
    assert not (broken := list(broken_rules(subject, names, before_install=True))), "\n".join(
        map(str, broken)
    )


@pytest.mark.parametrize("logger", ["", "django"])
@pytest.mark.parametrize("error", [RuntimeError, errcore.BadGateway])
def test_djangos_mail_has_the_request_and_no_sensitive_parameter(logger, error):
    def wrap(_):
        @sensitive_post_parameters("password")
        def view(request, rest):
            form = request.POST  # noqa: F841 (the mail shows it)
            raise error(MARK)

        return view

    backend = "django.core.mail.backends.locmem.EmailBackend"
    app = services.django_app(None, POLICY, wrap=wrap)
    admins = override_settings(ADMINS=[("Admin", "admin@example.com")], EMAIL_BACKEND=backend)
    with fresh_logging() as (_, sinks), admins:
        mail.outbox = []
        logging.getLogger(logger).addHandler(AdminEmailHandler(include_html=True))
        Client(app).post("http://127.0.0.1/a", data={"password": PASSWORD, "name": "kept"})
    texts = [f"{each.body}{each.alternatives}" for each in mail.outbox]
    assert texts and not any(PASSWORD in text for text in texts)
    assert MARK in "".join(sinks["stderr"].writes)  # since a mail may go nowhere
    if error is RuntimeError:
        [text] = texts
        assert "name = 'kept'" in text and "Request Method: POST" in text and MARK in text


def recurse(number):
    return number and other_recurse(number) if number % 2 else other_recurse(number + 1)


def other_recurse(number):
    return recurse(number + 1)


@pytest.mark.parametrize(
    "fail",
    [
        lambda: recurse(1),
        lambda: throw(OSError("postgres://shop:in-the-source@db/shop")),
        lambda: throw(errcore.BadGateway()),
        lambda: (b"\xff" + PASSWORD.encode()).decode(),
    ],
)
def test_djangos_mail_can_show_a_frame_that_errcore_has_replaced(fail):
    backend = "django.core.mail.backends.locmem.EmailBackend"
    app = services.django_app(lambda path: fail(), POLICY)
    admins = override_settings(ADMINS=[("Admin", "admin@example.com")], EMAIL_BACKEND=backend)
    with fresh_logging() as (sink, sinks), admins:
        mail.outbox = []
        logging.root.addHandler(AdminEmailHandler())
        attach(logging.root, sink("root"))
        Client(app).get("http://127.0.0.1/a")
    assert "in <lambda>" in mail.outbox[0].body and "failed" not in "".join(sinks["root"].writes)
    assert "in-the-source" not in mail.outbox[0].body + "".join(sinks["root"].writes)


def test_a_filter_can_mask_djangos_request_and_the_path_in_its_args():
    def mask(record):
        record.request, record.args = "masked", (record.args[0], "/reset/***")
        return True

    app = services.django_app(lambda path: 1 / 0, POLICY)
    with fresh_logging() as (sink, sinks):
        services.crash_logger("django").addFilter(mask)
        attach(logging.root, sink("root"), log_setups.JsonFormatter())
        Client(app).get(f"http://127.0.0.1/reset/{VARIABLE}?a={VARIABLE}")
    [text] = sinks["root"].writes
    assert VARIABLE not in text and "500 Internal Server Error on GET /reset/***" in text


class MaskingAdapter(logging.LoggerAdapter):
    def process(self, message, options):
        error = options.pop("exc_info")
        return str(error[1] if isinstance(error, tuple) else error).replace(CARD, "****"), options


@pytest.mark.parametrize("way", ["logger", "log_exception", "aiohttp"])
def test_a_service_that_logs_crashes_in_its_own_way_keeps_it(way):
    name = "aiohttp" if way == "aiohttp" else "flask"
    app = services.BUILDERS[name](failing_view(name, True), POLICY)
    masking = MaskingAdapter(services.crash_logger(name))
    if way == "aiohttp":
        app._handler_args = {"logger": masking}
    elif way == "logger":
        app.logger = masking
    else:
        app.log_exception = lambda *given: masking.error("", exc_info=given[-1])
    with fresh_logging() as (sink, sinks), servers.running(app) as client:
        attach(logging.root, sink("root"))
        request_id = client("/crash").json["request_id"]
    text = "".join(sinks["root"].writes)
    assert (text.count(MARK), CARD in text, request_id in text) == (1, False, True)


def test_errcores_own_frames_do_not_show_the_original_exception():
    app = services.flask_app(lambda path: (b"\xff" + PASSWORD.encode()).decode(), POLICY)
    with fresh_logging() as (sink, sinks):
        log_setups.loguru_with_variables(logging.getLogger("another"), sink)
        Client(app).get("/a")
    [text] = sinks["loguru"].writes
    assert "UnicodeDecodeError" in text and f"\\xff{PASSWORD}" not in text


def test_a_handler_that_only_errcore_reaches_gets_none_of_the_frameworks_attributes():
    app = services.django_app(failing_view("django", True), POLICY)
    with fresh_logging() as (sink, sinks):
        attach(services.crash_logger("django"), sink("framework"), log_setups.JsonFormatter())
        attach(logging.getLogger("errcore"), sink("errcore"), log_setups.JsonFormatter())
        Client(app).get(f"http://127.0.0.1/crash?ticket={VARIABLE}")
    assert [VARIABLE in sinks[name].writes[0] for name in ("framework", "errcore")] == [True, False]


@pytest.mark.parametrize("root", [{}, {"level": "ERROR"}, {"handlers": ["mail"]}])
def test_a_warning_is_seen_after_a_dict_config_that_does_not_name_errcore(root):
    handlers = {"mail": {"class": "logging.StreamHandler", "level": "ERROR"}}
    with fresh_logging() as (_, sinks):
        logging.config.dictConfig({"version": 1, "handlers": handlers, "root": root})
        services.flask_app(None, {}).register_error_handler(Exception, repr)
    assert "".join(sinks["stderr"].writes).count("errcore is bypassed") == 1


@pytest.mark.parametrize(
    "silence",
    [
        lambda logger: logger.setLevel(logging.CRITICAL),
        lambda logger: logger.addHandler(logging.NullHandler()),
        lambda logger: logger.addFilter(lambda record: False),
    ],
)
def test_the_service_can_still_silence_errcores_logger_by_name(silence):
    with fresh_logging() as (_, sinks):
        silence(logging.getLogger("errcore"))
        handle(raised(connect, VARIABLE), debug=True)
    assert sinks["stderr"].writes == []


def test_a_plugins_failure_shows_no_variables_and_no_secret():
    with fresh_logging() as (sink, sinks):
        log_setups.loguru_with_variables(logging.getLogger("service"), sink)
        handle(errcore.Gone(), plugins=[plugin(template=lambda: connect(VARIABLE))])
    [text] = sinks["loguru"].writes
    assert (MARK in text, PASSWORD in text, VARIABLE in text) == (True, False, False)


def test_a_handler_that_fails_does_not_keep_the_record_from_the_others():
    class Broken(logging.Handler):
        def emit(self, record):
            raise ConnectionError

    with fresh_logging() as (sink, sinks):
        logging.root.addHandler(Broken())
        attach(logging.root, sink("root"))
        handle(raised(connect, VARIABLE))
    crash, failure = sinks["root"].writes
    assert MARK in crash and "failed with ConnectionError" in failure


def test_a_filter_can_tell_a_stand_in_by_its_class_and_attributes(caplog):
    error = raised(throw, ConnectionResetError(104, f"password={PASSWORD}"))
    handle(error)
    cls, shown, _ = caplog.records[0].exc_info
    assert (cls, shown, shown.errno, shown.args[0]) == (ConnectionResetError, error, 104, 104)
    assert isinstance(shown, OSError) and error.strerror == f"password={PASSWORD}"
    assert PASSWORD not in f"{shown}{shown!r}{shown.args}{shown.strerror}{vars(shown)}"


def test_a_terminal_with_a_formatter_of_its_own_is_another_log():
    with fresh_logging() as (_, sinks):
        logger = services.crash_logger("flask")
        attach(logger, sys.stderr)
        logger.propagate = False
        attach(logging.root, sys.stderr, log_setups.JsonFormatter())
        Client(services.flask_app(failing_view("flask", True), POLICY)).get("/crash")
    assert [text[0] for text in sinks["stderr"].writes if MARK in text] == ["5", "{"]
