"""Tests of the broker: that it can be reached and trusted, lets this home in, and keeps it to its own topics."""

import datetime as dt
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from paho.mqtt.enums import MQTTProtocolVersion

from hems_agent.checking.finding import Finding
from hems_agent.checking.probe import Probe
from protocol import topics, usernames
from protocol.broker import Broker

_EXPIRY_WARNING = dt.timedelta(days=60)
_ASK_OPERATOR = "ask the operator to use the ACL that `dno-server enrol` writes, and to reload the broker"
# By OpenSSL's code for what is wrong with a certificate.
_CERTIFICATE_REMEDIES = {
    9: "this machine's clock is behind; set it",
    10: "if the clock is right, ask the operator to run `dno-server init-broker` again",
    62: "use the address in the bundle's broker.env",
    64: "use the address in the bundle's broker.env",
}


def check_broker(broker: Broker, neighbourhood: str, home: str, now: dt.datetime) -> Iterator[Finding]:
    if broker.username and usernames.is_of_a_home(broker.username):
        if broker.username != usernames.of_home(neighbourhood, home):
            text = f"the credential is {broker.username}, but this is {home} of {neighbourhood}"
            yield Finding("failed", "broker", f"{text}; correct the id or --neighbourhood, or use this home's bundle")
            return
        broker = replace(broker, username=usernames.for_checking(broker.username))
    elif broker.username:
        text = f"{broker.username} is not from `dno-server enrol`, so this check signs in as the agent does"
        yield Finding("warning", "broker", f"{text}; a running agent may be disconnected, and comes back by itself")
    try:
        yield from _session(broker, neighbourhood, home, now)
    except OSError as error:
        yield Finding("failed", "broker", f"{broker}: {_explain(error, broker)}")
    except ValueError:
        yield Finding("failed", "broker", f"{broker}: this cannot be a host's name; correct --broker")


def check_home_broker(broker: Broker) -> Finding:
    try:
        with closing(Probe(broker, MQTTProtocolVersion.MQTTv311)) as probe:
            answer = probe.sign_in()
    except ssl.SSLCertVerificationError as error:
        remedy = "FEEDERPACT_HOME_BROKER_CA_FILE names a private CA"
        return Finding("failed", "broker", f"the home's, {broker}: {error.verify_message.rstrip('.')}; {remedy}")
    except OSError as error:
        return Finding("failed", "broker", f"the home's, {broker}: {_explain(error, broker)}")
    except ValueError:
        return Finding("failed", "broker", f"{broker}: this cannot be a host's name; correct --home-broker")
    if answer.is_failure:
        remedy = "set FEEDERPACT_HOME_BROKER_USERNAME and FEEDERPACT_HOME_BROKER_PASSWORD_FILE"
        return Finding("failed", "broker", f"the home's, {broker}, refused the sign-in ({answer}); {remedy}")
    return Finding("ok", "broker", f"signed in at the home's, {broker}")


def _session(broker: Broker, neighbourhood: str, home: str, now: dt.datetime) -> Iterator[Finding]:
    with closing(Probe(broker, MQTTProtocolVersion.MQTTv311)) as probe:
        if (answer := probe.sign_in()).is_failure:
            remedy = "set FEEDERPACT_BROKER_USERNAME and FEEDERPACT_BROKER_PASSWORD_FILE from the bundle"
            if broker.username and broker.password:
                remedy = "the password is wrong or revoked, or the broker was not reloaded; ask the operator"
            yield Finding("failed", "broker", f"{broker} refused the sign-in ({answer}): {remedy}")
            return
        yield Finding("ok", "broker", f"signed in at {broker}")
        yield _encryption(probe.certificate_expiry_s(), now)
    with closing(Probe(broker, MQTTProtocolVersion.MQTTv5)) as probe:
        try:
            speaks_5 = not probe.sign_in().is_failure
        except OSError:
            speaks_5 = False
        if speaks_5:
            yield from _acl(probe, neighbourhood, home)
        else:
            yield Finding("warning", "ACL", "not tested: only a broker with MQTT 5 says what it denies")


def _encryption(expiry_s: float | None, now: dt.datetime) -> Finding:
    if expiry_s is None:
        return Finding("warning", "TLS", "the connection is not encrypted; outside a trial, use mqtts://")
    expiry = dt.datetime.fromtimestamp(expiry_s, dt.UTC)
    if expiry - now < _EXPIRY_WARNING:
        return Finding("warning", "TLS", f"the broker's certificate expires on {expiry.date()}; tell the operator")
    return Finding("ok", "TLS", f"the broker's certificate is trusted, and valid until {expiry.date()}")


def _acl(probe: Probe, neighbourhood: str, home: str) -> Iterator[Finding]:
    down = topics.to_home_filter(neighbourhood, home).removesuffix("+")
    up = topics.from_home_filter(neighbourhood, home).removesuffix("+")
    # No real home's name has a slash in it.
    strangers_up = topics.from_home_filter(neighbourhood, "no/home").removesuffix("+")
    faults = [] if probe.subscribe(f"{down}+") else ["may not listen to the operator"]
    # Each home's presence is retained, and arrives before the answers to the publishing below.
    probe.subscribe(f"{topics.ROOT}/+/+/up/presence")
    if not all(probe.may_publish(f"{up}{kind}") for kind in ("offer", "confirmation", "refusal", "presence")):
        faults.append("may not send its own messages")
    if probe.may_publish(f"{strangers_up}offer"):
        faults.append("can speak for other homes")
    if probe.may_publish(f"{down}request"):
        faults.append("can speak as the operator")
    if any(not topic.startswith((down, up)) for topic in probe.topics_heard):
        faults.append("can read other homes' messages")
    for fault in faults:
        yield Finding("failed", "ACL", f"this home {fault}; {_ASK_OPERATOR}")
    if not faults:
        heard = "hears the operator" if f"{down}commit" in probe.topics_heard else "has no commit waiting yet"
        yield Finding("ok", "ACL", f"this home can speak only for itself, heard no other home, and {heard}")


def _explain(error: OSError, broker: Broker) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = _CERTIFICATE_REMEDIES.get(error.verify_code, "set FEEDERPACT_BROKER_CA_FILE to the bundle's ca.crt")
        return f"its certificate is not accepted ({error.verify_message.rstrip('.')}); {remedy}"
    if isinstance(error, socket.gaierror):
        return "the name is not known; check the address and this machine's DNS"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"it did not answer in MQTT; check the port, or try {'mqtt' if broker.tls else 'mqtts'}://"
    return f"cannot be reached ({error.strerror or error}); check the address, the network, and that the broker runs"
