import datetime as dt
import os
import ssl
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from typer.testing import CliRunner

from dno_server.cli import app
from dno_server.enrolment import broker_folder, reloading
from dno_server.enrolment.broker_folder import BrokerFolder
from interval_data.problems import InputError
from protocol.broker import Broker
from protocol.topics import Packet
from tests.deploy.secured import DEPLOY, home, secured_broker, server
from tests.support import tls
from tests.support.programs import Mosquitto, Program, need, until

CONFIG = DEPLOY / "example/operator.toml"


def dno(folder, *arguments, exit_code=0):
    words = [*map(str, arguments), "--broker-dir", str(folder.path)]
    ended = CliRunner().invoke(app, words, catch_exceptions=False)
    assert ended.exit_code == exit_code, ended.output
    return ended.output


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.path.iterdir()}


@pytest.fixture(autouse=True)
def only_our_own_brokers(monkeypatch):
    """Whatever goes wrong, a Mosquitto that the tests did not start is never signalled."""
    every = reloading._mosquittos

    def ours():
        children = {str(child.pid) for child in psutil.Process().children()}
        return [process for process in every() if process.name in children]

    monkeypatch.setattr(reloading, "_mosquittos", ours)


@pytest.fixture
def folder(tmp_path):
    dno(folder := BrokerFolder(tmp_path / "broker"), "init-broker", "--broker", "mqtts://broker.example")
    return folder


def handshake(folder, host):
    """In memory, with the flags that Python 3.13 sets by default."""
    client = ssl.create_default_context(cafile=folder.path / "ca.crt")
    client.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return tls.handshake(client, folder.path / "broker.crt", folder.path / "broker.key", host)


@pytest.mark.parametrize(
    "host", ["broker.example", "192.0.2.7", "[2001:db8::7]", "brücke.example", "a" * 60 + ".example"]
)
def test_the_certificate_passes_strict_verification(folder, host):
    dno(folder, "init-broker", "--broker", f"mqtts://{host}:8883")
    assert handshake(folder, host.strip("[]"))
    assert handshake(folder, "localhost")
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(folder, "other.example")


def test_a_bundle_is_private_and_its_secrets_are_nowhere_else(folder, tmp_path):
    said = dno(folder, "enrol", "home-1", "--config", CONFIG, "--bundle", tmp_path / "home")
    said += dno(folder, "enrol", "main", "--server", "--config", CONFIG, "--bundle", tmp_path / "server")
    assert "systemctl reload mosquitto" in said
    assert (tmp_path / "home/broker.env").read_text().splitlines() == [
        'FEEDERPACT_BROKER="mqtts://broker.example:8883"',
        'FEEDERPACT_BROKER_USERNAME="home/example/home-1"',
        'FEEDERPACT_NEIGHBOURHOOD="example"',
    ]
    secrets = [*tmp_path.glob("*/*.password"), *tmp_path.glob("*/*.token")]
    assert len({path.read_text() for path in secrets}) == 4
    elsewhere = said.encode() + b"".join(contents(folder).values())
    assert not any(path.read_bytes().strip() in elsewhere for path in secrets)
    assert {path.name for path in tmp_path.glob("*/*") if path.stat().st_mode & 0o077} == {"ca.crt", "broker.crt"}


def test_another_folder_comes_with_the_edit_that_mosquitto_needs(tmp_path):
    said = dno(BrokerFolder(tmp_path), "init-broker", "--broker", "mqtts://broker.example")
    assert f"replace /etc/mosquitto/feederpact with {tmp_path}" in said


def test_renewing_keeps_the_authority_and_the_credentials(folder, tmp_path):
    folder.enrol(home("home-1"), tmp_path / "bundle")
    before = contents(folder)
    assert "Renewed" in dno(folder, "init-broker", "--broker", "mqtts://broker.example")
    assert {name for name, now in contents(folder).items() if now != before[name]} == {"broker.crt", "broker.key"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("enrol home-11 --config CONFIG --bundle NEW", "no home 'home-11'; did you mean 'home-1'"),
        ("enrol main --config CONFIG --bundle NEW", "or add --server"),
        ("enrol home-1 --config CONFIG --bundle NEW", "enrolled already"),
        ("enrol home-2 --config CONFIG --bundle USED", "not an empty folder"),
        ("enrol home-2 --config CONFIG --config CONFIG --bundle NEW", "one --config"),
        ("enrol home-2 --config NEW --bundle NEW", "no such file"),
        ("enrol a/b --server --config CONFIG --bundle NEW", "cannot be a name"),
        ("revoke home-1", "in example and in lane; choose one with --neighbourhood"),
        ("revoke home-1 --neighbourhood road", "no home 'home-1' is enrolled in road"),
        ("revoke home-1 --server", "no server 'home-1'"),
        ("init-broker --broker mqtt://broker.example", "give mqtts://"),
        ("init-broker --broker mqtts://*.example", "neither a host's name"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(folder, tmp_path, arguments, cause):
    folder.enrol(home("home-1", "example"), tmp_path / "used")
    folder.enrol(home("home-1", "lane"), tmp_path / "lane")
    before, places = contents(folder), {"CONFIG": CONFIG, "NEW": tmp_path / "new", "USED": tmp_path / "used"}
    with pytest.raises(InputError, match=cause):
        dno(folder, *(places.get(word, word) for word in arguments.split()))
    assert contents(folder) == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("register.json", "{", "damaged"), ("ca.key", "junk", "not the key of"), ("ca.key", None, "put it back")],
)
def test_a_damaged_folder_is_not_overwritten(folder, name, text, cause):
    (folder.path / name).write_text(text) if text else (folder.path / name).unlink()
    before = contents(folder)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        dno(folder, "init-broker", "--broker", "mqtts://broker.example")
    assert contents(folder) == before


def test_another_brokers_files_are_not_overwritten(tmp_path):
    (tmp_path / "passwords").write_text("theirs")
    with pytest.raises(InputError, match="init-broker` first"):
        dno(BrokerFolder(tmp_path), "revoke", "home-1")
    with pytest.raises(InputError, match="would be overwritten"):
        dno(BrokerFolder(tmp_path), "init-broker", "--broker", "mqtts://broker.example")


def test_a_lost_register_is_not_replaced_by_an_empty_one(folder, tmp_path):
    folder.enrol(home("home-1"), tmp_path / "bundle")
    (folder.path / "register.json").unlink()
    with pytest.raises(InputError, match="would be overwritten"):
        dno(folder, "init-broker", "--broker", "mqtts://broker.example")


def test_after_a_full_disk_the_same_command_works(folder, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(broker_folder, "write_file", full)
        folder.enrol(home("home-1"), tmp_path / "bundle")
    folder.enrol(home("home-1"), tmp_path / "bundle")
    assert folder.register().has(home("home-1"))


def test_enrolments_at_the_same_time_are_all_kept(folder, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: folder.enrol(home(str(number)), tmp_path / str(number)), range(16)))
    assert (folder.path / "passwords").read_text().count("/check:") == len(folder.register().entries) == 16


def test_a_stale_pid_file_signals_no_other_program(folder, tmp_path):
    bystander = Program([need("sleep"), "60"], tmp_path / "log").start()
    try:
        (tmp_path / "pid").write_text(str(bystander.process.pid))
        folder.set_up(Broker.parse("mqtts://broker.example"), tmp_path / "pid", dt.datetime.now(dt.UTC))
        assert "no running Mosquitto" in dno(folder, "enrol", "home-1", "--config", CONFIG, "--bundle", tmp_path / "b")
        assert bystander.alive
    finally:
        bystander.kill()


@pytest.mark.parametrize("layout", ["one file", "include_dir", "hidden"])
def test_revoking_needs_a_pid_file_only_where_the_configuration_is_hidden(layout, monkeypatch):
    with secured_broker() as broker:
        config = broker.root / "mosquitto.conf"
        if layout == "include_dir":
            (included := broker.root / "conf.d").mkdir()
            config.rename(included / "feederpact.conf")
            config.write_text(f"#pid_file {broker.root}/pid\ninclude_dir {included}\n")
        only_member = broker.enrol(home("home-1")).start().connect(home("home-1"))
        if layout == "hidden":
            monkeypatch.setattr(reloading, "_seen_by", lambda *_: broker.root / "out of sight")
        else:
            (broker.root / "pid").unlink()
        assert "Revoked" in dno(broker.folder, "revoke", "home-1")
        until(lambda: "not authorised" in broker.log.read_text())
        assert not only_member.link.ready.is_set()


@pytest.mark.parametrize("pid_file", ["none", "missing", "another broker's"])
def test_a_revocation_that_reached_no_broker_fails_and_disturbs_no_other(folder, tmp_path, monkeypatch, pid_file):
    other, signalled = Mosquitto(tmp_path).start(), []
    try:
        if pid_file != "none":
            dno(folder, "init-broker", "--broker", "mqtts://broker.example", "--pid-file", tmp_path / "pid")
        if pid_file == "another broker's":
            (tmp_path / "pid").write_text(f"{other.process.pid}\n")
        folder.enrol(home("home-1"), tmp_path / "bundle")
        with monkeypatch.context() as patch:
            patch.setattr(os, "kill", lambda *arguments: signalled.append(arguments))
            said = dno(folder, "revoke", "home-1", exit_code=1)
    finally:
        other.kill()
    assert "may still be connected" in said and "systemctl reload mosquitto" in said and "Revoked" not in said
    assert not signalled and "home-1" not in (folder.path / "passwords").read_text()


def test_a_revocation_by_a_user_who_may_not_signal_fails(monkeypatch):
    def refuse(*_):
        raise PermissionError

    with secured_broker() as broker, monkeypatch.context() as patch:
        broker.enrol(home("home-1")).start()
        patch.setattr(os, "kill", refuse)
        assert "may not signal" in dno(broker.folder, "revoke", "home-1", exit_code=1)


def test_the_brokers_files_stay_with_whoever_was_given_them(folder, tmp_path):
    owner, passwords = (os.geteuid() or 4321, os.getegid() or 4322), folder.path / "passwords"
    os.chown(passwords, *owner)
    passwords.chmod(0o644)
    folder.enrol(home("home-1"), tmp_path / "bundle")
    after = passwords.stat()
    assert (after.st_uid, after.st_gid, after.st_mode & 0o777) == (*owner, 0o640)


def test_a_new_address_does_not_lock_out_the_bundles_that_name_an_earlier_one(folder, tmp_path):
    folder.enrol(home("home-1"), tmp_path / "bundle")
    assert "still name mqtts://broker.example:8883" in dno(folder, "init-broker", "--broker", "mqtts://192.0.2.7")
    dno(folder, "init-broker", "--broker", "mqtts://third.example")
    assert all(handshake(folder, host) for host in ("broker.example", "192.0.2.7", "third.example"))


def test_a_bundle_gets_the_certificate_and_nothing_else_from_its_file(folder, tmp_path):
    certificate = (ca := folder.path / "ca.crt").read_text()
    ca.write_text((folder.path / "ca.key").read_text() + certificate)
    folder.enrol(home("home-1"), tmp_path / "bundle")
    assert (tmp_path / "bundle/ca.crt").read_text() == certificate
    ca.write_text(certificate[:200])
    with pytest.raises(InputError, match=r"ca\.crt: is not a certificate"):
        folder.enrol(home("home-2"), tmp_path / "other")


def test_revoking_ends_that_session_alone_and_enrolling_lets_it_back():
    gone, namesake, operator = home("home-1", "example"), home("home-1", "lane"), server("main", "example", "lane")
    with secured_broker() as broker:
        broker.enrol(gone, namesake, operator).start()
        revoked, stays, listener = (broker.connect(member) for member in (gone, namesake, operator))
        assert "told to reload" in dno(broker.folder, "revoke", "home-1", "--neighbourhood", "example")
        until(lambda: "not authorised" in broker.log.read_text())
        assert not revoked.link.ready.is_set()

        broker.bundle(gone).rename(broker.root / "old")
        dno(broker.folder, "init-broker", "--broker", broker.url)
        until(lambda: broker.reloads() == 2)
        dno(broker.folder, "enrol", "home-1", "--config", CONFIG, "--bundle", broker.bundle(gone))
        for client, name in ((broker.connect(gone), "example"), (stays, "lane")):
            client.link.publish(Packet(f"feederpact/{name}/home-1/up/offer", name.encode()))
        until(lambda: listener.has_heard(b"example") and listener.has_heard(b"lane"))
        assert [len(client.sessions) for client in (revoked, stays, listener)] == [1, 1, 1]
