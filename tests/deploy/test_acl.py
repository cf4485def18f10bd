"""Each denial, on Mosquitto over TLS. The same attempts get through without the ACL, so the tests can fail."""

from contextlib import closing
from dataclasses import replace

import pytest
from paho.mqtt.enums import MQTTProtocolVersion

from hems_agent.checking.probe import Probe
from protocol import topics
from protocol.topics import Packet
from tests.deploy.secured import home, secured_broker, server
from tests.support.programs import until

ONE, TWO, NAMESAKE = home("home-1"), home("home-2"), home("home-1", "lane")
ODD = [home(name) for name in ("+", "#", "%u", "a b:c", "Łódź 7", "check")]
SERVER, LANE_SERVER = server(), server("other", "lane")
EVERYONE = [ONE, TWO, NAMESAKE, *ODD, SERVER, LANE_SERVER]


def topic(member, rest):
    return f"{topics.ROOT}/{topics.escape(member.neighbourhoods[0])}/{topics.escape(member.name)}/{rest}"


# What is tried: who sends, on which topic, and who would hear it.
ALLOWED = [
    *((each, topic(each, "up/offer"), SERVER) for each in (ONE, TWO, *ODD)),
    *((SERVER, topic(each, "down/commit"), each) for each in (ONE, TWO, *ODD)),
    (NAMESAKE, topic(NAMESAKE, "up/presence"), LANE_SERVER),
    (LANE_SERVER, topic(NAMESAKE, "down/request"), NAMESAKE),
]
DENIED = {
    "read another home's offer": (TWO, topic(TWO, "up/offer"), ONE),
    "read another home's commit": (SERVER, topic(TWO, "down/commit"), ONE),
    "read a namesake's commit": (SERVER, topic(ONE, "down/commit"), NAMESAKE),
    "read by being named +": (SERVER, topic(ONE, "down/commit"), ODD[0]),
    "read by being named #": (SERVER, topic(ONE, "down/commit"), ODD[1]),
    "speak for another home": (ONE, topic(TWO, "up/offer"), SERVER),
    "speak for a namesake": (NAMESAKE, topic(ONE, "up/offer"), SERVER),
    "speak as the operator to another": (ONE, topic(TWO, "down/commit"), TWO),
    "speak as the operator to itself": (ONE, topic(ONE, "down/commit"), ONE),
    "invent a topic": (ONE, topic(ONE, "up/litter"), SERVER),
    "a server speaks for a home": (SERVER, topic(ONE, "up/offer"), SERVER),
    "a server reads another neighbourhood": (ONE, topic(ONE, "up/offer"), LANE_SERVER),
    "a server commands another neighbourhood": (LANE_SERVER, topic(ONE, "down/commit"), ONE),
}


def arrived(broker, attempts):
    clients = {member.username: broker.connect(member) for member in EVERYONE}
    for number, (sender, on, _) in enumerate(attempts):
        clients[sender.username].link.publish(Packet(on, str(number).encode()))
    # Messages keep their order. After one pass the broker has handled every attempt; after two, all are delivered.
    for mark in (b"handled", b"delivered"):
        for sender, on, hearer in ALLOWED:
            clients[sender.username].link.publish(Packet(on, payload := mark + on.encode()))
            until(lambda: clients[hearer.username].has_heard(payload))  # noqa: B023
    return [clients[hearer.username].has_heard(str(n).encode()) for n, (_, _, hearer) in enumerate(attempts)]


def test_each_denial_holds_while_all_rightful_traffic_flows():
    with secured_broker() as broker:
        outcomes = arrived(broker.enrol(*EVERYONE).start(), list(DENIED.values()))
    assert [name for name, got_through in zip(DENIED, outcomes, strict=True) if got_through] == []


def test_without_the_acl_each_attempt_gets_through():
    with secured_broker() as broker:
        broker.enrol(*EVERYONE)
        config = broker.root / "mosquitto.conf"
        config.write_text(config.read_text().replace("\nacl_file", "\n#acl_file"))
        assert all(arrived(broker.start(), list(DENIED.values())))


@pytest.fixture
def broker():
    with secured_broker() as broker:
        yield broker.enrol(ONE, TWO, SERVER).start()


def signs_in(address):
    with closing(Probe(address, MQTTProtocolVersion.MQTTv311)) as probe:
        return not probe.sign_in().is_failure


def test_only_the_right_password_over_tls_signs_in(broker):
    address = broker.address(ONE)
    assert signs_in(address)
    assert not signs_in(replace(address, username=None, password=None))
    assert not signs_in(replace(address, password=None))
    assert not signs_in(replace(address, username=TWO.username))
    assert not signs_in(replace(address, username=SERVER.username))
    with pytest.raises(OSError):
        signs_in(replace(address, tls=False))


@pytest.mark.parametrize("guarded", [True, False])
def test_a_home_that_takes_the_servers_client_id_does_not_evict_it(guarded):
    with secured_broker() as broker:
        config = broker.root / "mosquitto.conf"
        config.write_text(config.read_text().replace("clientid true", f"clientid {str(guarded).lower()}"))
        broker.enrol(ONE, SERVER).start()
        probes = [Probe(broker.address(member), MQTTProtocolVersion.MQTTv311) for member in (SERVER, ONE)]
        for probe in probes:
            probe._client._client_id = SERVER.username.encode()
            assert not probe.sign_in().is_failure
        if guarded:
            assert probes[0].subscribe("#")
        else:
            with pytest.raises(OSError):
                probes[0].subscribe("#")
        for probe in probes:
            probe.close()
