"""The folder that Mosquitto's configuration points to, and the three things that change it.

register.json          who is enrolled; written last, so that an interrupted command can be run again
passwords, acl         made from it, for Mosquitto
broker.crt, broker.key
ca.crt, ca.key         the key is needed only to renew the broker's certificate
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from dno_server.enrolment.bundle import new_bundle
from dno_server.enrolment.certificates import KeyPair, certificates_alone, hosts_of, new_authority, new_broker_pair
from dno_server.enrolment.files import locked, write_file
from dno_server.enrolment.register import Entry, Member, Register, hash_password
from dno_server.enrolment.reloading import reload_mosquitto
from interval_data.problems import InputError
from interval_data.settings.fields import suggestion
from protocol.broker import Broker


class BrokerFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._register_file = path / "register.json"

    @property
    def is_set_up(self) -> bool:
        return self._register_file.exists()

    def set_up(self, broker: Broker, pid_file: Path | None, now: dt.datetime) -> dt.date:
        """Run again, it renews the broker's certificate and keeps the rest. Returns the day that one expires."""
        if not broker.tls:
            raise InputError(f"--broker: homes sign in over TLS, so give mqtts://HOST:PORT, not {broker}")
        if not self.path.exists():
            self.path.mkdir(parents=True)
            self.path.chmod(0o755)  # whatever the umask, Mosquitto has to reach its files
        with locked(self.path):
            register = self.register() if self.is_set_up else self._first_register()
            authority = self._authority(now)
            try:
                pair = new_broker_pair(authority, [broker.host, *self._hosts_in_use(register)], now)
            except ValueError:
                raise InputError(f"--broker: {broker.host!r} is neither a host's name nor an IP address") from None
            write_file(self.path / "broker.key", pair.key_pem, for_broker=True)
            write_file(self.path / "broker.crt", pair.certificate_pem, public=True)
            register.broker_url = str(broker)
            register.pid_file = str(pid_file.absolute()) if pid_file else register.pid_file
            self._save(register)
        return pair.certificate.not_valid_after_utc.date()

    def enrol(self, member: Member, bundle: Path) -> None:
        with self._opened() as register:
            if register.has(member):
                raise InputError(f"{self.path}: {member} is enrolled already; for a new password, revoke it first")
            try:
                ca_pem = certificates_alone((self.path / "ca.crt").read_bytes())
            except ValueError:
                raise InputError(f"{self.path / 'ca.crt'}: is not a certificate; restore a backup") from None
            with new_bundle(bundle, member, register.broker_url, ca_pem) as password:
                register.entries.append(Entry(member=member, password_hash=hash_password(password)))
                self._save(register)

    def revoke(self, role: str, name: str, neighbourhood: str | None = None) -> Member:
        with self._opened() as register:
            members = [entry.member for entry in register.entries if entry.member.role == role]
            members = [member for member in members if neighbourhood in (None, *member.neighbourhoods)]
            found = [member for member in members if member.name == name]
            if not found:
                where = f" in {neighbourhood}" if neighbourhood else ""
                hint = suggestion(name, [member.name for member in members])
                raise InputError(f"{self.path}: no {role} {name!r} is enrolled{where}{hint}")
            if len(found) > 1:
                places = " and in ".join(member.neighbourhoods[0] for member in found)
                raise InputError(f"{self.path}: there is a {name} in {places}; choose one with --neighbourhood")
            register.entries = [entry for entry in register.entries if entry.member != found[0]]
            self._save(register)
        return found[0]

    def reload(self) -> None:
        """Raises NotReloaded."""
        reload_mosquitto(self.path / "passwords", self.register().pid_file)

    def register(self) -> Register:
        try:
            return Register.model_validate_json(self._register_file.read_bytes())
        except ValidationError:
            raise InputError(f"{self._register_file}: is damaged or from a later release; restore a backup") from None

    @contextmanager
    def _opened(self) -> Iterator[Register]:
        if not self.is_set_up:
            raise InputError(f"{self.path}: no broker is set up here; run `dno-server init-broker` first")
        with locked(self.path):
            yield self.register()

    def _save(self, register: Register) -> None:
        write_file(self.path / "acl", register.acl_file(), for_broker=True)
        write_file(self.path / "passwords", register.password_file(), for_broker=True)
        write_file(self._register_file, register.model_dump_json(indent=1))

    def _hosts_in_use(self, register: Register) -> list[str]:
        """A bundle keeps the address that it was written with, so a new certificate has to cover the earlier ones."""
        if not register.entries:
            return []
        with suppress(FileNotFoundError, ValueError):
            return hosts_of((self.path / "broker.crt").read_bytes())
        return [Broker.parse(register.broker_url).host]

    def _first_register(self) -> Register:
        register = Register(broker_url="")
        for name, empty in (("passwords", register.password_file()), ("acl", register.acl_file())):
            if (path := self.path / name).exists() and path.read_bytes() != empty.encode():
                raise InputError(f"{path}: would be overwritten; restore register.json, or name a new folder")
        return register

    def _authority(self, now: dt.datetime) -> KeyPair:
        key_file, certificate_file = self.path / "ca.key", self.path / "ca.crt"
        if not self.is_set_up and not certificate_file.exists():
            authority = new_authority(now)
            write_file(key_file, authority.key_pem)
            write_file(certificate_file, authority.certificate_pem, public=True)
            return authority
        try:
            return KeyPair.from_pem(key_file.read_bytes(), certificate_file.read_bytes())
        except FileNotFoundError as error:
            raise InputError(f"{error.filename}: is needed to renew the broker's certificate; put it back") from None
        except ValueError:
            raise InputError(f"{key_file}: is not the key of {certificate_file}; restore both from a backup") from None
