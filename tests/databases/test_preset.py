"""The databases preset on real servers: SQLite always, and the others when run.py starts them."""

import asyncio
import contextlib
import importlib
import os
import threading

import pytest
import sqlalchemy as sa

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
