"""The databases preset on real servers: SQLite always, and the others when run.py starts them."""

import asyncio
import contextlib
import importlib
import os
import re
import threading

import pytest
import sqlalchemy as sa

import errcore
from support import django_site
from support.shorthand import handle, raised

PORTS = {"postgresql": os.environ.get("POSTGRESQL_PORT"), "mysql": os.environ.get("MARIADB_PORT")}
DRIVERS = {
    "sqlite": ["pysqlite"],
    "postgresql": ["psycopg", "psycopg2", "pg8000"],
    "mysql": ["pymysql", "mysqlconnector"],
}
LINKS = [
    (database, driver, way)
    for database, drivers in DRIVERS.items()
    if database == "sqlite" or PORTS[database]
    for driver in drivers
    for way in ("bare", "sqlalchemy", *["django"] * (driver == drivers[0]))
]
SCHEMA = [
    "DROP TABLE IF EXISTS pets",
    "DROP TABLE IF EXISTS owners",
    "CREATE TABLE owners (id INTEGER PRIMARY KEY, name VARCHAR(20) NOT NULL UNIQUE)",
    "CREATE TABLE pets (id INTEGER, FOREIGN KEY (id) REFERENCES owners (id) ON DELETE RESTRICT)",
    "INSERT INTO owners VALUES (1, 'subm1tted'), (2, 'other')",
    "INSERT INTO pets VALUES (1)",
]
CASES = {
    "INSERT INTO owners VALUES (3, 'subm1tted')": (409, "already_exists"),
    "INSERT INTO owners VALUES (1, 'new')": (409, "already_exists"),
    "INSERT INTO pets VALUES (9)": (409, "reference_conflict"),
    "DELETE FROM owners WHERE id = 1": (409, "reference_conflict"),
    "INSERT INTO owners VALUES (3, NULL)": (500, None),
    "SELECT nothing FROM nowhere": (500, None),
}


def url_for(database, driver, folder):
    if database == "sqlite":
        return sa.make_url(f"sqlite:///{folder}/tests.sqlite3?timeout=0")
    name = "postgres" if database == "postgresql" else "test"
    return sa.make_url(f"{database}+{driver}://tests@127.0.0.1:{PORTS[database]}/{name}")


@contextlib.contextmanager
def link(url, way):
    """Yield a function that runs a statement, outside any transaction but one that it begins."""
    if way == "django":
        from django.db.utils import ConnectionHandler

        django_site.build([])
        database = url.get_backend_name()
        if database == "mysql":
            importlib.import_module("pymysql").install_as_MySQLdb()
        settings = {"ENGINE": f"django.db.backends.{database.replace('sqlite', 'sqlite3')}"}
        settings |= {"NAME": url.database, "HOST": url.host, "PORT": url.port, "USER": url.username}
        settings |= {"OPTIONS": {"timeout": 0} if database == "sqlite" else {}}
        connection = ConnectionHandler({"default": settings})["default"]
        connection.inc_thread_sharing()
        with contextlib.closing(connection):
            yield connection.cursor().execute
        return
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        run = (
            connection.connection.cursor().execute if way == "bare" else connection.exec_driver_sql
        )
        if url.get_backend_name() == "sqlite":
            run("PRAGMA foreign_keys = ON")
        yield run


@pytest.fixture(params=LINKS, ids="-".join)
def connect(request, tmp_path):
    database, driver, way = request.param
    url = url_for(database, driver, tmp_path)
    with link(url, "bare") as run:
        for statement in SCHEMA:
            run(statement)
    return database, lambda: link(url, way)


def verdict(error):
    response = handle(error, extends=["boom", "databases"], dialect="problem", log="none")
    assert b"subm1tted" not in response.body
    assert b"owners" not in response.body
    assert ("Retry-After" in dict(response.headers)) == (response.status == 503)
    return response.status, response.envelope.code


def test_constraints(connect):
    with connect[1]() as run:
        assert {statement: verdict(raised(run, statement)) for statement in CASES} == CASES


def test_each_answer_is_logged_with_the_class_and_the_constraint_but_not_the_row(connect, caplog):
    database, new_link = connect
    with new_link() as run:
        for statement in (key for key, (status, _) in CASES.items() if status == 409):
            handle(error := raised(run, statement), extends="databases")
            [record], caplog.records[:] = caplog.records[:], []
            text = record.getMessage()
            assert (record.levelname, record.exc_info, "subm1tted" in text) == (
                "WARNING",
                None,
                False,
            )
            assert re.search(rf"exception=[\w.]+\.{type(error).__name__} ", text)
            is_named = database != "sqlite" or "owners VALUES" in statement
            assert bool(re.search('constraint="[^"]*(name|id|key|PRIMARY|fk)', text)) == is_named


def test_a_lock_that_is_not_waited_for_is_a_503_without_its_text_in_the_log(connect, caplog):
    database, new_link = connect
    lock = "SELECT * FROM owners WHERE name = 'subm1tted' FOR UPDATE NOWAIT"
    lock = "UPDATE owners SET name = 'subm1tted' WHERE id = 1" if database == "sqlite" else lock
    with new_link() as first, new_link() as second:
        first("BEGIN")
        first("UPDATE owners SET name = 'subm1tted' WHERE id = 1")
        error = raised(second, lock)
    assert verdict(error) == (503, "database_busy")
    handle(error, extends="databases")
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert ("code=database_busy" in caplog.text, "subm1tted" in caplog.text) == (True, False)


@pytest.mark.parametrize(
    ("method", "wait"),
    [("GET", "1"), ("PUT", "1"), ("DELETE", "1"), ("POST", None), ("PATCH", None)],
)
def test_an_exhausted_pool_invites_only_an_idempotent_request_again(tmp_path, method, wait):
    options = {"pool_size": 1, "max_overflow": 0, "pool_timeout": 0}
    engine = sa.create_engine(f"sqlite:///{tmp_path}/tests.sqlite3", **options)
    with engine.connect():
        error = raised(engine.connect)
    response = errcore.Pipeline("databases").handle(error, errcore.RequestInfo(method))
    assert (response.status, dict(response.headers).get("Retry-After")) == (503, wait)


@pytest.mark.skipif(not PORTS["postgresql"], reason="needs the databases session")
def test_the_drivers_own_pools(tmp_path):
    import mysql.connector.pooling
    import psycopg2.pool
    import psycopg_pool
    from django.db.utils import ConnectionHandler

    url = str(url_for("postgresql", "psycopg", tmp_path).set(drivername="postgresql"))
    where = {"host": "127.0.0.1", "port": PORTS["mysql"], "user": "tests"}
    settings = {"ENGINE": "django.db.backends.postgresql", "NAME": "postgres", "USER": "tests"}
    settings |= {"HOST": "127.0.0.1", "PORT": PORTS["postgresql"]}
    settings |= {"OPTIONS": {"pool": {"min_size": 1, "max_size": 1, "timeout": 2}}}
    with psycopg_pool.ConnectionPool(url, min_size=1, timeout=2, open=True) as pool:
        for take in (
            pool.getconn,
            psycopg2.pool.SimpleConnectionPool(1, 1, url).getconn,
            mysql.connector.pooling.MySQLConnectionPool(pool_size=1, **where).get_connection,
            lambda: ConnectionHandler({"default": settings})["default"].ensure_connection(),
        ):
            take()
            assert verdict(raised(take)) == (503, "database_busy")


def test_a_deadlock_can_be_tried_again(connect):
    database, new_link = connect
    errors = []

    def update(run, row):
        try:
            run(f"UPDATE owners SET name = 'name {row}' WHERE id = {row}")
        except Exception as error:
            errors.append(error)
            run("ROLLBACK")

    with new_link() as first, new_link() as second:
        for run, row in ((first, 1), (second, 2)):
            run("BEGIN")
            update(run, row)  # in SQLite, which has one lock, the second fails here
        if database != "sqlite":
            waiting = threading.Thread(target=update, args=(first, 2))
            waiting.start()
            update(second, 1)
            waiting.join()
    assert [verdict(error) for error in errors] == [(503, "database_busy")]


@pytest.mark.skipif(not PORTS["postgresql"], reason="needs the databases session")
def test_asyncpg_and_a_serialisation_failure(tmp_path):
    import asyncpg
    from sqlalchemy.ext.asyncio import create_async_engine

    url = url_for("postgresql", "asyncpg", tmp_path)
    update = "UPDATE owners SET name = 'changed' WHERE id = 2"

    async def failure(awaitable):
        return verdict((await asyncio.gather(awaitable, return_exceptions=True))[0])

    async def run():
        bare = await asyncpg.connect(str(url.set(drivername="postgresql")), ssl=False)
        for statement in SCHEMA:
            await bare.execute(statement)
        engine = create_async_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        async with engine.connect() as connection:
            for execute in (bare.execute, connection.exec_driver_sql):
                assert {sql: await failure(execute(sql)) for sql in CASES} == CASES
            await bare.execute("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT * FROM owners")
            await connection.exec_driver_sql(update)
            assert await failure(bare.execute(update)) == (503, "database_busy")
        await bare.close()

    asyncio.run(run())
