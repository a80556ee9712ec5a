"""What a log may say of a database's error. The error's text quotes the row, and is never used."""

from __future__ import annotations

import re

from errcore._policy.attribute_paths import attribute_at, causes_of

_MODULES = (
    *("sqlite3.", "psycopg.", "psycopg_pool.", "psycopg2.", "asyncpg.", "pg8000."),
    *("pymysql.", "MySQLdb.", "mysql.connector.", "sqlalchemy.", "django.db."),
)
# Where a driver keeps the constraint's name, and the pattern that takes it out of a message. The
# patterns are anchored at the message's start or end, so a row's data cannot pass for the name.
_CONSTRAINTS = (
    ("diag.constraint_name", "(.+)"),
    ("constraint_name", "(.+)"),
    ("args.0.n", "(.+)"),
    ("args.0", r"[A-Z]+ constraint failed: ([\w., ']+)"),
    *(
        (path, pattern)
        for path in ("args.1", "msg")
        for pattern in (
            r"(?s)Duplicate entry '.*' for key '([\w.$]+)'",
            r"Cannot [a-z ]+: a foreign key constraint fails \(\S+ CONSTRAINT `([^`]+)`.*",
        )
    ),
)


def is_database_error(error: BaseException) -> bool:
    return any(f"{cls.__module__}.".startswith(_MODULES) for cls in type(error).__mro__)


def constraint_of(error: BaseException) -> str | None:
    """Return the name of the broken constraint, or in SQLite its columns, if the driver tells."""
    for link in reversed(causes_of(error)):
        for path, pattern in _CONSTRAINTS if is_database_error(link) else ():
            text = attribute_at(link, path)
            if isinstance(text, str) and (match := re.fullmatch(pattern, text)):
                return match[1]
    return None
