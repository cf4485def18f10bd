"""A PostgreSQL server of the tests' own."""

import itertools
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from feeder_sim.transports.children import free_port
from tests.support.programs import need


@contextmanager
def postgres():
    """Yields a function that makes an empty database and returns its URL."""
    programs = Path(need("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin")))).resolve().parent
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    port, numbers = free_port(), itertools.count()

    def call(program, *arguments):
        subprocess.run([programs / program, *arguments], user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def new_database():
        name = f"test_{next(numbers)}"
        with psycopg.connect(f"postgresql://test@127.0.0.1:{port}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://test@127.0.0.1:{port}/{name}"

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        call("initdb", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale", "--no-sync", "data")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -c fsync=off"
        call("pg_ctl", "start", "--pgdata=data", "--log=log", f"--options={options}")
        try:
            yield new_database
        finally:
            call("pg_ctl", "stop", "--pgdata=data", "--mode=immediate")
