"""Keeps device detail off the operator's broker."""

import ipaddress
import socket

from interval_data.problems import InputError
from protocol.broker import Broker

_THIS_MACHINE = "localhost"


def check_separate(home: Broker, operator: Broker) -> None:
    """One broker often listens on several ports, so only on this machine is another port another broker."""
    shared = _identities(home.host) & _identities(operator.host)
    if shared and (home.port == operator.port or _THIS_MACHINE not in shared):
        raise InputError(
            f"--home-broker: {home} is the operator's broker, which must learn nothing of your devices; "
            "give the broker that Home Assistant uses"
        )


def _identities(host: str) -> set[str]:
    identities = {host.lower().rstrip(".")}
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):  # the network may not be up yet, which must not keep the agent from starting
        return identities
    for *_, socket_address in found:
        address = ipaddress.ip_address(socket_address[0])
        identities.add(_THIS_MACHINE if address.is_loopback or address.is_unspecified else str(address))
    return identities
