"""Mosquitto as it is deployed (deploy/mosquitto.conf, TLS, enrolled members), on a free loopback port."""

import datetime as dt
import shutil
import signal
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dno_server.enrolment.broker_folder import BrokerFolder
from dno_server.enrolment.register import Member
from feeder_sim.transports.children import free_port
from protocol.broker import Broker
from protocol.link import Link
from tests.support.programs import Program, listening, need, until

REPOSITORY = Path(__file__).parents[2]
DEPLOY = REPOSITORY / "deploy"


def home(name, neighbourhood="street"):
    return Member(role="home", name=name, neighbourhoods=[neighbourhood])


def server(name="main", *neighbourhoods):
    return Member(role="server", name=name, neighbourhoods=list(neighbourhoods or ["street"]))


@contextmanager
def reachable_folder():
    """Started as root, Mosquitto turns into its own user, which cannot enter pytest's folders."""
    folder = Path(tempfile.mkdtemp(prefix="feederpact-test-"))
    folder.chmod(0o755)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


def local_config(folder, port):
    text = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto/feederpact", str(folder))
    return text.replace("listener 8883", f"listener {port} 127.0.0.1")


class SecuredBroker(Program):
    def __init__(self, root, cleanup, made_at=None):
        self.root, self.port, self._cleanup = root, free_port(), cleanup
        self.url, self.folder = f"mqtts://127.0.0.1:{self.port}", BrokerFolder(root / "broker")
        self.folder.set_up(Broker.parse(self.url), root / "pid", made_at or dt.datetime.now(dt.UTC))
        (root / "mosquitto.conf").write_text(local_config(self.folder.path, self.port))
        super().__init__([need("mosquitto"), "-c", root / "mosquitto.conf"], root / "mosquitto.log")

    def start(self):
        super().start()
        (self.root / "pid").write_text(str(self.process.pid))
        until(lambda: not self.alive or listening(self.port))
        assert self.alive, self.log.read_text()
        return self

    def reloads(self):
        return self.log.read_text().count("Reloading config")

    def reload(self):
        before = self.reloads()
        self.process.send_signal(signal.SIGHUP)
        until(lambda: self.reloads() > before)

    def bundle(self, member):
        return self.root / "bundles" / member.username

    def enrol(self, *members):
        for member in members:
            self.folder.enrol(member, self.bundle(member))
        return self

    def address(self, member):
        bundle = self.bundle(member)
        password = (bundle / "broker.password").read_text().strip()
        return Broker("127.0.0.1", self.port, True, member.username, password, bundle / "ca.crt")

    def environment(self, member):
        return {
            "FEEDERPACT_BROKER": self.url,
            "FEEDERPACT_BROKER_USERNAME": member.username,
            "FEEDERPACT_BROKER_PASSWORD_FILE": str(self.bundle(member) / "broker.password"),
            "FEEDERPACT_BROKER_CA_FILE": str(self.bundle(member) / "ca.crt"),
            "FEEDERPACT_NEIGHBOURHOOD": member.neighbourhoods[0],
        }

    def connect(self, member, topic_filter="#"):
        """A client that asks for every topic, and so hears all that the broker lets it."""
        client = Client(self.address(member), topic_filter)
        self._cleanup.callback(client.link.stop)
        client.link.start()
        until(client.link.ready.is_set)
        return client


class Client:
    def __init__(self, address, topic_filter):
        self.heard, self.sessions = [], []
        self.link = Link(address, [topic_filter], self.heard.append, on_ready=lambda: self.sessions.append(1))

    def has_heard(self, payload):
        return any(packet.payload == payload for packet in self.heard)


@contextmanager
def secured_broker(made_at=None):
    """Not started yet."""
    with reachable_folder() as root, ExitStack() as cleanup:
        broker = SecuredBroker(root, cleanup, made_at)
        cleanup.callback(broker.kill)
        yield broker
