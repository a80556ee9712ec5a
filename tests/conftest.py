import contextlib
import functools
import gc
import os
import subprocess
import sys
from importlib import metadata

import hypothesis
import pytest

from errcore._plugins import loading
from support import apps, servers
from support.shorthand import ROOT, with_python_path

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

# Many tests start a Python. None of those should compile the sources again, or load these plugins.
os.environ.update(with_python_path(ROOT / "tests/support/startup"))
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
UNUSED_PLUGINS = "-p no:schemathesis -p no:hypothesispytest -p no:anyio -p no:faker"
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would go through all of the frameworks' modules


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in ("ERRCORE_POLICY", "ERRCORE_DEBUG"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture(scope="session", autouse=True)
def _quick_inner_pytest():
    os.environ["PYTEST_ADDOPTS"] = UNUSED_PLUGINS


@pytest.fixture(scope="session", autouse=True)
def _entry_points_are_read_once_for_each_path():
    """The tests build thousands of pipelines, and each would read every installed package."""
    read = functools.cache(lambda path, group: metadata.entry_points(group=group))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "entry_points", lambda group: read(tuple(sys.path), group))
        yield


@pytest.fixture
def serve():
    """Serve an application on a loopback port until the test ends, and return a client."""
    with contextlib.ExitStack() as running:
        yield lambda app: running.enter_context(servers.running(app))


@pytest.fixture(params=apps.BUILDERS)
def framework(request):
    return request.param


@pytest.fixture
def start(framework, serve):
    """Start the contract's application in each framework, with these policy keys."""
    return lambda plugins=(), **policy: serve(apps.BUILDERS[framework](policy, plugins))


@pytest.fixture(scope="session")
def installed_examples(tmp_path_factory):
    """Build and install the example packages, and return an environment that has them."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "examples"
    if shared.exists():  # another worker has installed them
        return with_python_path(shared)
    target = tmp_path_factory.mktemp("site-packages")
    packages = [
        str(ROOT / "examples" / name) for name in ("acme-errors", "errcore-csv", "errcore-litestar")
    ]
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", f"--target={target}"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *packages], check=True)
    with contextlib.suppress(OSError):  # another worker has been faster
        target.rename(shared)
    return with_python_path(shared)
