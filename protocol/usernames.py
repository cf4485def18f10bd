"""The usernames that enrolment gives out. The broker allows each of them one session."""

from protocol.topics import escape

_HOME = "home/"


def of_home(neighbourhood: str, home: str) -> str:
    return f"{_HOME}{escape(neighbourhood)}/{escape(home)}"


def of_server(name: str) -> str:
    return f"server/{escape(name)}"


def is_of_a_home(username: str) -> bool:
    return username.startswith(_HOME) and username.count("/") == 2


def for_checking(home_username: str) -> str:
    """A twin with the home's password and rights, so that a check does not take over the agent's session."""
    return f"{home_username}/check"
