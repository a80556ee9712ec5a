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

ROOT = Path(__file__).resolve().parent
PROJECT = nox.project.load_toml(ROOT / "pyproject.toml")
CONSTRAINTS = ROOT / "constraints.txt"
CLEAN_PYTHON = Path("clean", "Scripts" if sys.platform == "win32" else "bin", "python")
PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
ADAPTERS = ("flask", "aiohttp", "falcon", "starlette", "django", "grpc", "mcp", "graphql")
# The floors that no package of ours declares, since none depends on these. The docs state them.
# Werkzeug 2.3.0 waits for a body that never comes when MAX_CONTENT_LENGTH is set.
OLDEST = ("werkzeug==2.3.8", "fastapi==0.115.2", "django-ninja==1.4.0")
# One worker more than there are cores, since many tests wait for a server.
IN_PARALLEL = (f"--numprocesses={min(os.cpu_count() or 1, 8) + 1}", "--dist=worksteal")
MCP_VERSIONS = [
    *("mcp==1.10.0 pydantic<2.12", "mcp<2", "mcp==2.0.0"),
    *("fastmcp==2.10.6 pydantic<2.12", "fastmcp<3", "fastmcp==3.0.0"),
    *(f"fastmcp[tasks,code-mode]{versions}" for versions in ("<4", "==4.0.0", "")),
]
UPSTREAM = {
    "flask": "flask",
    "falcon": "falcon",
    "fastapi": "starlette",
    "djangorestframework": "django",
}


def pins() -> dict[str, str]:
    """Return the environment in which pip keeps to the exact versions, also while it builds."""
    return dict.fromkeys(("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"), CONSTRAINTS.as_uri())


def install(
    session: nox.Session,
    *groups: str,
    adapters=(*ADAPTERS, "pytest"),
    also=(),
    without=(),
    pinned=False,
) -> None:
    """Install the checkout and some dependency groups, unless nothing has changed since."""
    packages = ["errcore", *(f"errcore-{name}" for name in adapters)]
    arguments = [f"--editable={ROOT / 'packages' / name}" for name in packages]
    grouped = nox.project.dependency_groups(PROJECT, *groups)
    arguments += [*(name for name in grouped if not name.startswith(without)), *also]
    files = [*sorted(ROOT.glob("packages/*/pyproject.toml")), *([CONSTRAINTS] if pinned else [])]
    wanted = hashlib.sha256(repr((arguments, [*map(Path.read_text, files)])).encode()).hexdigest()
    stamp = Path(session.virtualenv.location) / "installed"
    if not stamp.exists() or stamp.read_text() != wanted:
        session.install(*arguments, env=pins() if pinned else None)
        stamp.write_text(wanted)


def dependencies() -> list[str]:
    """Return what the packages require of others."""
    manifests = map(nox.project.load_toml, ROOT.glob("packages/*/pyproject.toml"))
    wanted = [item for manifest in manifests for item in manifest["project"]["dependencies"]]
    return [item for item in wanted if not item.startswith("errcore")]


@nox.session
def demo(session: nox.Session) -> None:
    """Real services under one policy. Takes --serve, --all and --preset NAME."""
    policy_package = [f"--editable={ROOT / 'examples' / 'acme-errors'}"]
    if "--all" in session.posargs:
        install(session, "demo", "frameworks", adapters=ADAPTERS, also=policy_package, pinned=True)
    else:
        install(session, "demo", adapters=ADAPTERS[:3], also=policy_package, pinned=True)
    session.run("python", "examples/demo.py", *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """The test suite. Arguments go to pytest."""
    install(session, "tests", pinned=True)
    session.run("pytest", *(session.posargs or IN_PARALLEL))


@nox.session(reuse_venv=False)
def newest(session: nox.Session) -> None:
    """The test suite on the newest of every library, whatever constraints.txt says."""
    install(session, "tests")
    session.run("pytest", *(session.posargs or IN_PARALLEL))


@nox.session
def pin(session: nox.Session) -> None:
    """Write constraints.txt again, with the newest versions that fit every supported Python."""
    session.install("uv")
    groups = nox.project.dependency_groups(PROJECT, "tests", "types", "lint", "tools")
    wanted = Path(session.create_tmp(), "wanted.txt")
    wanted.write_text("\n".join([*dependencies(), *groups]))
    options = ["--universal", f"--python-version={PYTHONS[0]}", "--fork-strategy=fewest"]
    options += ["--no-config", "--no-header", "--no-annotate"]
    output = session.run("uv", "pip", "compile", *options, wanted, silent=True, stderr=None)
    # A constraint installs nothing, so it needs no marker for its platform.
    lines = sorted({line.partition(";")[0].strip() for line in output.splitlines()})
    names = [line.partition("==")[0] for line in lines]
    if twice := {name for name in names if names.count(name) > 1}:
        session.error(f"no one version fits every Python; bound these in pyproject.toml: {twice}")
    CONSTRAINTS.write_text("".join(f"{line}\n" for line in lines))


@nox.session
def lint(session: nox.Session) -> None:
    """ruff, on all code."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"), env=pins())
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """mypy --strict, on the source."""
    install(session, "types", pinned=True)
    session.run("mypy", "--strict")


@nox.session
def docs(session: nox.Session) -> None:
    """The manual as a site, in build/site. A broken link fails. --serve shows it on loopback."""
    session.install(*nox.project.dependency_groups(PROJECT, "docs"))
    session.run("zensical", "build", "--strict", "--clean")
    if session.posargs == ["--serve"]:
        session.run("zensical", "serve", "--dev-addr=127.0.0.1:8000")


@nox.session(python=PYTHONS)
def pythons(session: nox.Session) -> None:
    """The test suite on each supported Python that is present."""
    tests(session)


@nox.session(python=["3.14t", "3.15t"])
def free_threaded(session: nox.Session) -> None:
    """The tests of the core and the HTTP adapters without the GIL. grpcio has no such build."""
    adapters = [name for name in (*ADAPTERS, "pytest") if name != "grpc"]
    with_grpcio = (
        "grpcio",
        "grpc-interceptor",
        "py-grpc-prometheus",
        "opentelemetry-instrumentation-grpc",
    )
    install(session, "tests", adapters=adapters, without=with_grpcio, pinned=True)
    ignored = [f"--ignore=tests/adapters/{name}" for name in ("grpc", "mcp")]
    folders = ["tests/core", "tests/adapters", *ignored, "-k", "not grpc", *IN_PARALLEL]
    # A library that does not declare support would turn the GIL on again.
    session.run("pytest", *(session.posargs or folders), env={"PYTHON_GIL": "0"})


@nox.session
def releases(session: nox.Session) -> None:
    """Each release's own tests, against the current packages. Takes commits."""
    install(session, "tests", pinned=True)
    session.run("python", "tests/releases/old_tests.py", *IN_PARALLEL, *session.posargs)


@nox.session(python="3.12")
@nox.parametrize("django", ["6.0", "6.1"])
def django6(session: nox.Session, django: str) -> None:
    """The test suite on Django 6, which needs Python 3.12."""
    install(session, "tests", also=[f"django=={django}.*"])
    session.run("pytest", *(session.posargs or IN_PARALLEL))


def declared_floors() -> dict[str, str]:
    floors = [item.partition(",")[0].split(">=") for item in dependencies() if ">=" in item]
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
    install(session, "tests", also=also, without=("fastmcp", "ariadne"))  # which need Starlette 1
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
    """The example services, read by the gRPC, MCP and Apollo clients for Node. Needs npm."""
    also = ["fastmcp", "sentry-sdk", f"--editable={ROOT / 'examples/acme-errors'}"]
    install(session, "demo", "frameworks", also=also)
    session.run("python", "tests/node_clients/run.py", session.create_tmp())


@nox.session
@nox.parametrize("library", MCP_VERSIONS)
def mcp_versions(session: nox.Session, library: str) -> None:
    """The MCP tests on the oldest and the newest of each supported line."""
    also = [*library.split(), "pytest", "fastapi", "uvicorn", "sentry-sdk", "rich"]
    install(session, adapters=["mcp", "starlette"], also=also)
    files = ["tests/adapters/mcp/test_answers.py", "tests/adapters/mcp/test_guard.py"]
    session.run("pytest", "--noconftest", *files, *session.posargs)


@nox.session
def graphene(session: nox.Session) -> None:
    """The GraphQL tests on Graphene, which needs an older graphql-core. Takes --bench."""
    also = ["graphene-django", "django-filter", "ariadne", "pytest", "fastapi", "uvicorn"]
    install(session, also=[*also, "websockets", "sentry-sdk", "httpx"])
    if session.posargs == ["--bench"]:
        session.run("python", "benchmarks/graphql_queries.py")
    else:
        files = map(str, sorted(ROOT.glob("tests/adapters/graphql/test_*.py")))
        session.run("pytest", "--noconftest", *files, *session.posargs)


@nox.session
def grpc_load(session: nox.Session) -> None:
    """20,000 mixed gRPC calls from threads and tasks, each of which must get its own answer."""
    install(session, adapters=["grpc"], also=["pytest"])
    with session.chdir("tests"):
        session.run("python", "-m", "support.grpc_load", "20000")


def try_installed(session: nox.Session, requirements: list, adapters: tuple[str, ...]) -> None:
    """Install into a clean environment in the current folder, and use what was installed."""
    session.run("python", "-m", "venv", "--clear", "clean")
    session.run(CLEAN_PYTHON, "-m", "pip", "install", "--quiet", *requirements, external=True)
    session.run(CLEAN_PYTHON, ROOT / "tests" / "installed.py", *adapters, external=True)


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
        example = shutil.copytree(ROOT / "examples/errcore-litestar", Path(folder, "example"))
        try_installed(session, [core, wheel["errcore_pytest"], example, "pydantic"], ())
        session.run(CLEAN_PYTHON, "-m", "pytest", "-q", example / "tests", external=True)


@nox.session
def installers(session: nox.Session) -> None:
    """The manual's lines for pip, uv and Poetry, from each release. Takes tools and commits."""
    session.install("uv", "poetry", "virtualenv")
    session.run("python", "tests/releases/installers.py", *session.posargs)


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
    """Mutants of the code that keeps secrets in or serves a request. Takes their names' starts."""
    install(session, "mutation", pinned=True)
    session.run("python", "tests/mutation/run.py", *session.posargs)


@nox.session
def bench(session: nox.Session) -> None:
    """Times and instructions with and without errcore, as ratios. Takes a table's name."""
    install(session, "bench")
    session.run("python", "benchmarks/run.py", *session.posargs)
