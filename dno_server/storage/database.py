"""Opens SQLite or PostgreSQL, brings it up to date, and hands out transactions."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.orm import Session

from interval_data.problems import InputError

_TURN_LOCK = 0x66656564
_TIMEOUTS: dict[str, object] = {"connect_timeout": 5, "tcp_user_timeout": 30_000}
_URL_FORMS = "give a file, sqlite:///FILE or postgresql://USER@HOST/NAME"


class StorageError(Exception):
    """The database could not be read or written. The message holds no SQL and no secret."""


class Database:
    def __init__(self, url: str, *, must_exist: bool = False) -> None:
        self._url = _parse(url)
        is_sqlite = self._url.get_backend_name() == "sqlite"
        self._file = Path(self._url.database or "").resolve() if is_sqlite else None
        self._inode: int | None = None
        if must_exist and self._file and not self._file.exists():
            raise InputError(f"{self}: no such database; give --database as for `dno-server serve`")
        try:
            self.engine = _sqlite(self._url) if is_sqlite else _postgresql(self._url)
            self._migrate()
        except ModuleNotFoundError:
            raise InputError('PostgreSQL needs its driver: pip install ".[postgres]"') from None
        except CommandError:
            raise InputError(f"{self}: this database is from a later release; upgrade Feederpact") from None
        except StorageError as error:
            raise InputError(str(error)) from None
        self._inode = self._file.stat().st_ino if self._file else None

    def __str__(self) -> str:
        return str(self._file or self._url.set(query={}).render_as_string(hide_password=True))

    @contextmanager
    def transaction(self, *, writes: bool = False, one_at_a_time: bool = False) -> Iterator[Session]:
        """SQLite's writers always go one at a time."""
        try:
            self._check_file()
            engine = self.engine.execution_options(writes=writes)
            with Session(engine, expire_on_commit=False) as session, session.begin():
                if one_at_a_time and not self._file:
                    session.execute(sa.select(sa.func.pg_advisory_xact_lock(_TURN_LOCK)))
                yield session
        except SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or type(error).__name__).splitlines()[0]
            raise StorageError(f"the database {self} failed: {cause}") from error

    def close(self) -> None:
        self.engine.dispose()

    def _check_file(self) -> None:
        """SQLite would go on writing to a deleted file, and report success."""
        if self._file and self._inode and (not self._file.exists() or self._file.stat().st_ino != self._inode):
            raise StorageError(f"the database {self} was deleted or replaced; restore it and restart the server")

    def _migrate(self) -> None:
        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.transaction(writes=True, one_at_a_time=True) as session:  # servers may start together
            config.attributes["connection"] = session.connection()
            command.upgrade(config, "head")


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=text)
    except (ArgumentError, ValueError):
        raise InputError(f"the database's address is malformed; {_URL_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"this kind of database is not supported; {_URL_FORMS}")
    return url


def _postgresql(url: sa.URL) -> sa.Engine:
    # A server that freezes inside a transaction must not keep the others from taking over.
    deadlines = "-c statement_timeout=120s -c idle_in_transaction_session_timeout=60s"
    # What the URL sets stands. Of two options for one setting, the later does.
    options = " ".join([deadlines, *url.normalized_query.get("options", [os.environ.get("PGOPTIONS", "")])])
    timeouts = {key: value for key, value in _TIMEOUTS.items() if key not in url.query}
    arguments = timeouts | {"options": options.strip()}
    return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True, connect_args=arguments)


def _sqlite(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 20, "isolation_level": None})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A reader that turns writer fails at once if another wrote first, so writers lock from the start.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine
