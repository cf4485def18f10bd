"""Fills the volumes of docker-compose.yml, so that each service sees only its own files and secret.

It runs at each `docker compose up`: the settings are copied afresh, and the credentials are kept.
"""

import datetime as dt
import shutil
import sys
from pathlib import Path

from dno_server.enrolment.broker_folder import BrokerFolder
from dno_server.enrolment.files import write_file
from dno_server.enrolment.register import Member
from dno_server.neighbourhood import Neighbourhood
from interval_data.problems import InputError
from protocol.broker import Broker

HERE = Path(__file__).parent


def fill(volumes: Path, broker_url: str) -> None:
    broker = BrokerFolder(volumes / "broker")
    if not broker.is_set_up:
        broker.set_up(Broker.parse(broker_url), None, dt.datetime.now(dt.UTC))
    # The broker can read this volume, and has no business with the key that signs certificates.
    (broker.path / "ca.key").unlink(missing_ok=True)
    _copy(HERE / "mosquitto.conf", broker.path / "mosquitto.conf")
    _copy(HERE / "home-broker.conf", volumes / "home-broker/mosquitto.conf")
    for path in (HERE / "example").rglob("*.toml"):  # the simulated devices play the whole street
        _copy(path, volumes / "devices" / path.relative_to(HERE / "example"))

    settings = Neighbourhood.load(HERE / "example/operator.toml").settings
    _copy(HERE / "example/operator.toml", volumes / "operator/operator.toml")
    _enrol(broker, Member(role="server", name="main", neighbourhoods=[settings.name]), volumes / "operator/bundle")
    for home in settings.agents:
        _copy(HERE / f"example/homes/{home.id}.toml", volumes / home.id / "home.toml")
        _enrol(broker, Member(role="home", name=home.id, neighbourhoods=[settings.name]), volumes / home.id / "bundle")


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    write_file(target, source.read_text(encoding="utf-8"))


def _enrol(broker: BrokerFolder, member: Member, bundle: Path) -> None:
    """Either volume may have been removed since the last run."""
    if broker.register().has(member):
        if bundle.exists():
            return
        broker.revoke(member.role, member.name)
    shutil.rmtree(bundle, ignore_errors=True)
    broker.enrol(member, bundle)


if __name__ == "__main__":
    try:
        fill(Path(sys.argv[1]), sys.argv[2])
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    print("The dashboard will be at http://localhost:8000/. To see its token, run:")
    print("  docker compose exec server cat /etc/feederpact/bundle/api.token")
