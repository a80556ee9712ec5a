"""Ways in which services set up logging.

Each takes the framework's crash logger, and `sink(name)`, which gives a stream to write to.
"""

import copy
import logging
import logging.config
import logging.handlers
import queue
import traceback

import loguru
import rich.console
import rich.logging
import structlog
from pythonjsonlogger.json import JsonFormatter

CARD = " ".join(["4111", "1111"] * 2)
ROOT = logging.getLogger()
SETUPS = {}


class CardError(Exception):
    pass


def setup(*, masks_cards=False, drops_records=False):
    def register(function):
        function.masks_cards, function.drops_records = masks_cards, drops_records
        SETUPS[function.__name__] = function
        return function

    return register


def attach(logger, stream, formatter=None, *filters):
    handler = logging.StreamHandler(stream)
    handler.setFormatter(formatter)
    handler.filters += filters
    logger.addHandler(handler)
    return handler


def top_of(logger):
    """Return the logger that a manual has people configure, such as `django` or `uvicorn`."""
    return logging.getLogger(logger.name.partition(".")[0])


def links_of(record):
    error = record.exc_info and record.exc_info[1]
    while error:
        yield from (error, *getattr(error, "exceptions", ()))
        error = error.__cause__ or error.__context__


class MaskingTracebacks(logging.Formatter):
    def formatException(self, exc_info):
        return super().formatException(exc_info).replace(CARD, "****")


class MaskingAll(logging.Formatter):
    def format(self, record):
        return super().format(record).replace(CARD, "****")


def mask_as_text(record):
    record.msg, record.args = record.getMessage().replace(CARD, "****"), ()
    if record.exc_info:
        record.exc_text = MaskingTracebacks().formatException(record.exc_info)
        record.exc_info = None
    return True


def mask_in_the_exception(record):
    record.msg, record.args = record.getMessage().replace(CARD, "****"), ()
    for link in links_of(record):
        link.args = tuple(a.replace(CARD, "****") if isinstance(a, str) else a for a in link.args)
    return True


def drop_card_errors(record):
    is_card_error = any(isinstance(link, CardError) for link in links_of(record))
    return not is_card_error and CARD not in record.getMessage()


@setup()
def nothing(logger, sink):
    pass


@setup()
def basic_config(logger, sink):
    logging.basicConfig(stream=sink("root"), level=logging.WARNING)


@setup()
def a_null_handler_on_the_root(logger, sink):
    ROOT.addHandler(logging.NullHandler())


@setup()
def dict_config_of_the_root(logger, sink):
    handlers = {"out": {"class": "logging.StreamHandler", "stream": sink("root")}}
    logging.config.dictConfig({"version": 1, "handlers": handlers, "root": {"handlers": ["out"]}})


@setup()
def dict_config_of_the_framework(logger, sink):
    handlers = {"out": {"class": "logging.StreamHandler", "stream": sink("framework")}}
    loggers = {top_of(logger).name: {"handlers": ["out"], "propagate": False}}
    logging.config.dictConfig({"version": 1, "handlers": handlers, "loggers": loggers})


@setup()
def handlers_at_every_level(logger, sink):
    for each in dict.fromkeys([logger, top_of(logger), ROOT, logging.getLogger("errcore")]):
        attach(each, sink(each.name))


@setup()
def a_handler_that_picks_by_name(logger, sink):
    attach(ROOT, sink("framework"), None, logging.Filter(logger.name))
    attach(ROOT, sink("the rest"), None, lambda record: record.name != logger.name)


@setup(masks_cards=True)
def a_formatter_that_masks_tracebacks(logger, sink):
    attach(ROOT, sink("root"), MaskingTracebacks())
    attach(ROOT, sink("from the first one's text"))


@setup(masks_cards=True)
def a_formatter_that_masks_on_the_frameworks_logger(logger, sink):
    attach(logger, sink("framework"), MaskingAll())


@setup(masks_cards=True)
def two_formatters_that_mask(logger, sink):
    attach(logger, sink("framework"), MaskingAll())
    attach(ROOT, sink("root"), MaskingTracebacks())
    logger.propagate = False


@setup(masks_cards=True)
def a_masking_filter_on_the_logger(logger, sink):
    logger.addFilter(mask_as_text)
    attach(ROOT, sink("root"))
    attach(logging.getLogger("errcore"), sink("errcore"))


@setup(masks_cards=True)
def a_masking_filter_on_a_logger_that_does_not_propagate(logger, sink):
    logger.addFilter(mask_in_the_exception)
    logger.propagate = False
    attach(logger, sink("framework"))
    attach(ROOT, sink("root"), JsonFormatter())


@setup(masks_cards=True)
def a_masking_filter_on_the_handler(logger, sink):
    attach(ROOT, sink("root"), None, mask_as_text)


@setup(masks_cards=True)
def a_masking_filter_on_each_handler(logger, sink):
    attach(logger, sink("framework"), None, mask_as_text)
    attach(ROOT, sink("root"), None, mask_in_the_exception)
    logger.propagate = False


@setup(masks_cards=True, drops_records=True)
def a_dropping_filter_on_the_logger(logger, sink):
    logger.addFilter(drop_card_errors)
    attach(ROOT, sink("root"))


@setup(masks_cards=True, drops_records=True)
def a_dropping_filter_on_the_handler(logger, sink):
    attach(ROOT, sink("root"), None, drop_card_errors)


@setup()
def a_filter_that_drops_repeats(logger, sink):
    def is_new(record):
        frames = record.exc_info and traceback.format_tb(record.exc_info[2])
        count = len(seen)
        seen.add(frames[-1] if frames else record.getMessage())
        return len(seen) > count

    seen = set()
    logger.addFilter(is_new)
    attach(ROOT, sink("root"))


@setup()
def a_filter_that_adds_what_the_format_needs(logger, sink):
    logger.addFilter(lambda record: setattr(record, "tenant", "acme") or True)
    logger.propagate = False
    attach(logger, sink("framework"), logging.Formatter("%(tenant)s %(message)s"))


@setup()
def a_silenced_framework(logger, sink):
    logger.addFilter(lambda record: False)
    attach(ROOT, sink("root"))


@setup(masks_cards=True)
def a_queue(logger, sink):
    class AtOnce(queue.SimpleQueue):
        def put_nowait(self, record):
            listener.handle(copy.copy(record))

    target = attach(logging.Logger("behind"), sink("behind the queue"), MaskingAll())
    listener = logging.handlers.QueueListener(records := AtOnce(), target)
    ROOT.addHandler(logging.handlers.QueueHandler(records))


@setup()
def python_json_logger(logger, sink):
    attach(ROOT, sink("root"), JsonFormatter())


@setup()
def structlog_with_variables(logger, sink):
    tracebacks = structlog.tracebacks.ExceptionDictTransformer(show_locals=True, use_rich=False)
    processors = [structlog.stdlib.ExtraAdder(), structlog.processors.ExceptionRenderer(tracebacks)]
    processors.append(structlog.processors.JSONRenderer())
    attach(ROOT, sink("root"), structlog.stdlib.ProcessorFormatter(processors=processors))


@setup()
def loguru_with_variables(logger, sink):
    class Intercept(logging.Handler):
        def emit(self, record):
            loguru.logger.opt(exception=record.exc_info).log(record.levelname, record.getMessage())

    loguru.logger.remove()
    loguru.logger.add(sink("loguru"), diagnose=True, backtrace=False)
    ROOT.addHandler(Intercept())
    attach(logger, sink("framework"))
    logger.propagate = False  # as uvicorn has it


@setup()
def rich_with_variables(logger, sink):
    console = rich.console.Console(file=sink("rich"), width=300)
    options = {"tracebacks_show_locals": True, "tracebacks_extra_lines": 0}
    handler = rich.logging.RichHandler(console=console, rich_tracebacks=True, **options)
    handler.tracebacks_max_frames = 4  # drawing is slow
    ROOT.addHandler(handler)
