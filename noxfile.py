"""The project's tasks. `python3 dev.py` lists them."""

import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nox

nox.options.reuse_existing_virtualenvs = True
nox.options.sessions = ["tests", "lint", "types"]

ROOT = Path(__file__).parent
PROJECT = nox.project.load_toml(ROOT / "pyproject.toml")
ADAPTERS = ("flask", "aiohttp", "falcon", "starlette", "django", "grpc", "mcp")
# The floors that no package of ours declares, since none depends on these. The docs state them.
# Werkzeug 2.3.0 waits for a body that never comes when MAX_CONTENT_LENGTH is set.
OLDEST = ("werkzeug==2.3.8", "fastapi==0.115.2", "django-ninja==1.4.0")
# One worker more than there are cores, since many tests wait for a server.
IN_PARALLEL = (f"--numprocesses={min(os.cpu_count() or 1, 8) + 1}", "--dist=worksteal")
UPSTREAM = {
    "flask": "flask",
    "falcon": "falcon",
    "fastapi": "starlette",
    "djangorestframework": "django",
}


def install(
    session: nox.Session, *groups: str, adapters=(*ADAPTERS, "pytest"), also=(), without=()
) -> None:
    """Install the checkout and some dependency groups, unless nothing has changed since."""
    packages = ["errcore", *(f"errcore-{name}" for name in adapters)]
    arguments = [f"--editable={ROOT / 'packages' / name}" for name in packages]
    grouped = nox.project.dependency_groups(PROJECT, *groups)
    arguments += [*(name for name in grouped if not name.startswith(without)), *also]
    manifests = [path.read_text() for path in sorted(ROOT.glob("packages/*/pyproject.toml"))]
    wanted = hashlib.sha256(repr((arguments, manifests)).encode()).hexdigest()
    stamp = Path(session.virtualenv.location) / f"installed-{wanted}"
    if not stamp.exists():
        session.install(*arguments)
        stamp.touch()


@nox.session
def demo(session: nox.Session) -> None:
    """Real services under one policy. Takes --serve, --all and --preset NAME."""
    policy_package = [f"--editable={ROOT / 'examples' / 'acme-errors'}"]
    if "--all" in session.posargs:
        install(session, "demo", "frameworks", adapters=ADAPTERS, also=policy_package)
    else:
        install(session, "demo", adapters=ADAPTERS[:3], also=policy_package)
    session.run("python", "examples/demo.py", *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """The test suite. Arguments go to pytest."""
    install(session, "tests")
    session.run("pytest", *(session.posargs or IN_PARALLEL))


@nox.session
def lint(session: nox.Session) -> None:
    """ruff, on all code."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """mypy --strict, on the source."""
    install(session, "types")
    session.run("mypy", "--strict")


@nox.session(python=["3.11", "3.12", "3.13"])
def pythons(session: nox.Session) -> None:
    """The test suite on each supported Python that is present."""
    tests(session)


@nox.session(python="3.12")
@nox.parametrize("django", ["6.0", "6.1"])
def django6(session: nox.Session, django: str) -> None:
    """The test suite on Django 6, which needs Python 3.12."""
    install(session, "tests", also=[f"django=={django}.*"])
    session.run("pytest", *(session.posargs or IN_PARALLEL))


def declared_floors() -> dict[str, str]:
    manifests = map(nox.project.load_toml, ROOT.glob("packages/*/pyproject.toml"))
    wanted = [item for manifest in manifests for item in manifest["project"]["dependencies"]]
    floors = [item.partition(",")[0].split(">=") for item in wanted if ">=" in item]
    return {name: f"{name}=={version}" for name, version in floors}


@nox.session
def oldest(session: nox.Session) -> None:
    """The test suite on each declared floor exactly, with Sentry 2 and marshmallow 3."""
    floors = declared_floors()
    del floors["pytest"]  # the plugins under test need a newer one
    # The libraries under test need a newer typing-extensions, so the core meets its floor alone.
    core = [ROOT / "packages/errcore", floors["pluggy"], floors.pop("typing-extensions")]
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        try_installed(session, core, ())
    libraries = ["sentry-sdk<3", "marshmallow<4", "yarl<1.10"]  # a newer yarl breaks aiohttp 3.9
    # The newest that fit, to spare pip the search.
    libraries += ["flask-smorest<0.43", "flask-marshmallow<1.5", "pytest<9.2", "multidict<7"]
    libraries += ["quart<0.19", "sse-starlette<3.0.4"]
    libraries += ["grpcio-tools==1.68.0", "google-api-core==2.24.0"]
    also = [*sorted(floors.values()), *OLDEST, *libraries]
    install(session, "tests", also=also, without=("fastmcp",))  # which needs Starlette 1
    session.run("pytest", *(session.posargs or IN_PARALLEL))


@nox.session
@nox.parametrize("framework", list(UPSTREAM))
def upstream(session: nox.Session, framework: str) -> None:
    """The frameworks' own tests, with errcore on every application. Takes a name and --policy."""
    named = UPSTREAM.keys() & session.posargs[:1]
    if named and framework not in named:
        session.skip()
    install(session, f"upstream-{framework}", adapters=[UPSTREAM[framework], "pytest"])
    options = session.posargs[len(named) :]
    session.run("python", "tests/upstream/run.py", framework, session.create_tmp(), *options)


@nox.session
def databases(session: nox.Session) -> None:
    """The databases preset on PostgreSQL and MariaDB, which it starts on loopback."""
    install(session, "databases", adapters=["django"])
    session.run("python", "tests/databases/run.py", *session.posargs)


@nox.session
def datadog(session: nox.Session) -> None:
    """FastAPI under ddtrace, which is kept apart since it loads itself into pytest."""
    install(session, "datadog", adapters=["starlette"])
    session.run("python", "tests/datadog.py")


@nox.session
def generators(session: nox.Session) -> None:
    """Clients from openapi-python-client and openapi-typescript. Needs npm."""
    install(session, "generators", adapters=["starlette"])
    session.run("python", "tests/generators/run.py", session.create_tmp())


@nox.session
def node_clients(session: nox.Session) -> None:
    """The example services, read by the official gRPC and MCP clients for Node. Needs npm."""
    also = ["fastmcp", "sentry-sdk", f"--editable={ROOT / 'examples/acme-errors'}"]
    install(session, "demo", "frameworks", also=also)
    session.run("python", "tests/node_clients/run.py", session.create_tmp())


@nox.session
@nox.parametrize("library", ["mcp==1.23.0", "mcp<2", "mcp==2.0.0", "fastmcp==4.0.0", "fastmcp"])
def mcp_versions(session: nox.Session, library: str) -> None:
    """The MCP tests on the oldest and the newest of each supported line."""
    also = [library, "pytest", "fastapi", "uvicorn", "sentry-sdk", "rich"]
    install(session, adapters=["mcp", "starlette"], also=also)
    session.run("pytest", "--noconftest", "tests/protocols/test_mcp.py", *session.posargs)


@nox.session
def grpc_load(session: nox.Session) -> None:
    """20,000 mixed gRPC calls from threads and tasks, each of which must get its own answer."""
    install(session, adapters=["grpc"], also=["pytest"])
    with session.chdir("tests"):
        session.run("python", "-m", "support.grpc_load", "20000")


def try_installed(session: nox.Session, requirements: list, adapters: tuple[str, ...]) -> None:
    """Install into a clean environment in the current folder, and use what was installed."""
    session.run("python", "-m", "venv", "--clear", "clean")
    python = Path("clean", "Scripts" if sys.platform == "win32" else "bin", "python")
    session.run(python, "-m", "pip", "install", "--quiet", *requirements, external=True)
    session.run(python, ROOT / "tests" / "installed.py", *adapters, external=True)


@nox.session
def wheels(session: nox.Session) -> None:
    """Build the wheels, and try them and a git URL in clean environments outside the checkout."""
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        session.run("pip", "wheel", "--quiet", "--no-deps", *sorted(ROOT.glob("packages/*")))
        wheel = {path.name.partition("-")[0]: path for path in Path(folder).glob("*.whl")}
        core, url = wheel["errcore"], f"git+{ROOT.as_uri()}"
        trials = [([core], ())]
        trials += [([core, wheel[f"errcore_{name}"]], (name,)) for name in ADAPTERS]
        trials.append(
            ([core, wheel["errcore_flask"], wheel["errcore_pytest"]], ("flask", "pytest"))
        )
        trials.append(([url], ADAPTERS[:3]))
        members = [f"{url}#subdirectory=packages/{name}" for name in ("errcore", "errcore-flask")]
        trials.append((members, ("flask",)))
        for requirements, adapters in trials:
            try_installed(session, requirements, adapters)


@nox.session
def browser(session: nox.Session) -> None:
    """Load the HTML pages in the Chromium on PATH. --screenshots FOLDER keeps pictures."""
    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None
    )
    if chromium is None:
        session.error("Chromium is not on PATH; on Debian: apt-get install chromium")
    install(session, "browser", adapters=(), also=[f"--editable={ROOT / 'examples/acme-errors'}"])
    session.run("python", "tests/browser.py", chromium, *session.posargs)


@nox.session
def fuzz(session: nox.Session) -> None:
    """atheris on errcore's own parsers. Arguments go to libFuzzer."""
    install(session, "fuzz", adapters=())
    session.run("python", "tests/fuzz.py", *(session.posargs or ["-max_total_time=60"]))


@nox.session
def mutation(session: nox.Session) -> None:
    """mutmut's mutants of the code that keeps secrets in. Takes the starts of their names."""
    install(session, "mutation", adapters=())
    session.run("python", "tests/mutation/run.py", *session.posargs)


@nox.session
def bench(session: nox.Session) -> None:
    """Whole requests with and without errcore, as ratios."""
    install(session, "bench")
    session.run("python", "benchmarks/run.py", *session.posargs)
