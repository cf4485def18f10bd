"""What systemd would do to Mosquitto and to libpq is done to them by hand, with the values that we ship."""

import datetime as dt
import os
import re
import resource
import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

from dno_server.enrolment.certificates import new_authority, new_broker_pair
from dno_server.enrolment.files import write_file
from dno_server.storage.database import Database, StorageError
from interval_data.problems import InputError
from tests.deploy.secured import DEPLOY, REPOSITORY, reachable_folder
from tests.support.postgres import postgres
from tests.support.programs import Mosquitto, need, until

HOMES = 1100
CONNECT, ACCEPTED = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00", b"\x20\x02\x00\x00"


def setting(file, key):
    return re.search(rf"(?m)^{key}=(.*)", (DEPLOY / file).read_text())[1]


def homes_let_in(folder, open_files):
    broker, own = Mosquitto(folder), resource.getrlimit(resource.RLIMIT_NOFILE)
    broker.arguments[:0] = [need("prlimit"), f"--nofile={min(open_files, own[1])}"]
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (own[1], own[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, own)
        stack.callback(broker.start().kill)
        for count in range(HOMES):
            with suppress(OSError):
                connection = stack.enter_context(socket.create_connection(("127.0.0.1", broker.port), 30))
                connection.sendall(CONNECT)
                if connection.recv(4) == ACCEPTED:
                    continue
            return count
    return HOMES


def test_the_drop_in_lets_in_the_homes_that_systemds_default_shuts_out(tmp_path):
    shipped = int(setting("mosquitto-limits.conf", "LimitNOFILE"))
    assert 1000 < homes_let_in(tmp_path, 1024) < homes_let_in(tmp_path, shipped) == HOMES


def documented_url(plain_url, ca_file):
    query = re.search(r"(?m)^postgresql://\S+(\?\S+)", (REPOSITORY / "docs/deployment.md").read_text())[1]
    return plain_url + re.sub(r"/etc/[^&]+", str(ca_file), query)


def switch_tls_on(url, pair):
    with psycopg.connect(url, autocommit=True) as connection:
        data = Path(connection.execute("SHOW data_directory").fetchone()[0])
        for name, text in (("server.crt", pair.certificate_pem), ("server.key", pair.key_pem)):
            write_file(data / name, text)
            shutil.chown(data / name, data.stat().st_uid)
        connection.execute("ALTER SYSTEM SET ssl = on")
        connection.execute("SELECT pg_reload_conf()")
        until(lambda: connection.execute("SHOW ssl").fetchone() == ("on",))


def is_encrypted(url, homes, protect_home):
    """As an ordinary user, to whom `yes` makes /home inaccessible, and `tmpfs` makes it empty."""
    homes.chmod({"yes": 0o000, "tmpfs": 0o555}[protect_home])
    words = [need("psql"), "-XAtc", "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", url]
    user, env = "nobody" if os.geteuid() == 0 else None, {"HOME": str(homes / "feederpact-server")}
    answer = subprocess.run(words, user=user, env=env, cwd=homes.parent, capture_output=True, text=True).stdout
    homes.chmod(0o755)
    return answer == "t\n"


@pytest.mark.slow
def test_the_documented_url_insists_on_tls_and_gets_it_under_the_unit():
    now = dt.datetime.now(dt.UTC)
    with postgres() as new_database, reachable_folder() as folder:
        authority, plain = new_authority(now), new_database()
        write_file(folder / "ca.crt", authority.certificate_pem, public=True)
        url = documented_url(plain, folder / "ca.crt")
        with pytest.raises((InputError, StorageError), match="SSL"):
            Database(url)
        switch_tls_on(plain, new_broker_pair(authority, [urlsplit(plain).hostname], now))
        Database(url).close()
        (homes := folder / "home").mkdir()
        assert not is_encrypted(url, homes, "yes")
        assert is_encrypted(url, homes, setting("dno-server.service", "ProtectHome"))
