"""The core without a framework: its cost, how that grows, its memory and its import."""

import contextlib
import gc
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from timing import compare

import errcore
from errcore._cli.main import main

REQUEST = errcore.RequestInfo(headers={"Accept": "application/json"})


def _handling(pipeline, make_error):
    def batch(count):
        for number in range(count):
            pipeline.handle(make_error(number), REQUEST)

    return batch


def _not_found(number):
    return errcore.NotFound(f"Order {number} does not exist")


def _violations(count):
    violations = [errcore.Violation((f"field{index}",), "missing") for index in range(count)]
    pipeline = errcore.Pipeline({"validation": {"max_violations": 1000}})
    return _handling(pipeline, lambda _: errcore.ValidationFailed(violations=violations))


def _rules(count):
    rules = {f"library{index}.Error": {"status": 409} for index in range(count - 1)}
    pipeline = errcore.Pipeline({"exceptions": rules | {"LookupError": {"status": 404}}})
    return _handling(pipeline, KeyError)


def _memory():
    pipeline = errcore.Pipeline({"messages": {"de": {"statuses": {404: {"title": "Weg"}}}}})
    sizes = []
    tracemalloc.start()
    for number in range(1, 200_001):
        headers = {"Accept": f"text/x-{number}, */*", "Accept-Language": f"x-{number}, de"}
        error = errcore.NotFound(f"Order {number}", extensions={f"key{number}": number})
        pipeline.handle(error, errcore.RequestInfo(headers=headers))
        if number in (20_000, 200_000):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0] / 1024)
    tracemalloc.stop()
    return f"{sizes[1] / sizes[0]:.2f} ({sizes[1]:.0f} / {sizes[0]:.0f} KiB)"


def _recording(path, count, member):
    """No two bodies are alike, so no cache can help."""
    headers = [{"name": "Content-Type", "value": "application/json"}]
    entries = [
        {
            "_test": f"test_{number // 5}",
            "_errcore": {"answered": "error", "exception": "shop.Gone", "code": "gone"},
            "request": {"method": "GET", "url": f"http://shop/orders/{number}"},
            "response": {
                "status": 404,
                "headers": headers,
                "content": {"text": json.dumps({member: f"Order {number} is gone"})},
            },
        }
        for number in range(count)
    ]
    path.write_text(json.dumps({"log": {"entries": entries}}))
    return str(path)


def _seconds_of_command(command, count):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        old, new = (_recording(Path(folder, name), count, name) for name in ("error", "detail"))
        document = Path(folder, "openapi.json")
        document.write_text(json.dumps({"paths": {"/orders/{number}": {"get": {"responses": {}}}}}))
        start = time.perf_counter()
        main([word.format(old=old, new=new, document=document) for word in command.split()])
        return time.perf_counter() - start


def _growth(command):
    small, large = (_seconds_of_command(command, count) for count in (10_000, 100_000))
    return f"{large / small:.2f} ({large:.1f} / {small:.1f} s)"


def _seconds_for(statement, cache):
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    # With bytecode cached, as it is for an installed package.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


def _start_up(statement):
    with tempfile.TemporaryDirectory() as cache:
        pairs = [[_seconds_for(s, cache) for s in (statement, "import pluggy")] for _ in range(21)]
    ours, theirs = (statistics.median(side) * 1000 for side in zip(*pairs, strict=True))
    return f"{statistics.median(a / b for a, b in pairs):.2f} ({ours:.0f} / {theirs:.0f} ms)"


def rows(rounds):
    traced = errcore.Pipeline()
    traced.plugin_manager.add_hookcall_monitoring(lambda *_: None, lambda *_: None)
    direct = _handling(errcore.Pipeline(), _not_found)
    yield (
        "the pipeline alone / through pluggy's traced calls",
        compare(direct, _handling(traced, _not_found), rounds),
    )
    yield "1,000 violations / 100", compare(_violations(1000), _violations(100), rounds)
    yield "1,000 rules / 100", compare(_rules(1000), _rules(100), rounds)
    yield "memory after 200,000 errors / after 20,000", _memory()
    yield "`errcore diff` on 100,000 responses / 10,000", _growth("diff {old} {new}")
    yield "`errcore check --recording`, the same", _growth("check fastapi --recording {new}")
    yield (
        "`errcore check --openapi`, the same",
        _growth("check fastapi --recording {new} --openapi {document}"),
    )
    yield "`errcore survey --draft`, the same", _growth("survey {new} --draft {new}.toml")
    yield "`import errcore` / `import pluggy`", _start_up("import errcore")
    yield "the same, and a first `Pipeline()`", _start_up("import errcore; errcore.Pipeline()")
