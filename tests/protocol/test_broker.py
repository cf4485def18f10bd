"""A CA made as mosquitto-tls(7) says, which has no key usage, under the strict verification of Python 3.13."""

import ssl
import subprocess
import sys

import pytest

from protocol.broker import Broker
from tests.support.programs import need
from tests.support.tls import handshake

HOME, OPERATOR = "FEEDERPACT_HOME_BROKER", "FEEDERPACT_BROKER"
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


@pytest.fixture
def connect(tmp_path, monkeypatch):
    (tmp_path / "names").write_text("subjectAltName = DNS:broker.example")
    for words in (
        f"req -new -x509 -extensions v3_ca {NEW_KEY} -subj /CN=ca -keyout ca.key -out ca.crt",
        f"req -new -x509 -extensions v3_ca {NEW_KEY} -subj /CN=ca -keyout other.key -out other.crt",
        f"req -new {NEW_KEY} -subj /CN=broker.example -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -extfile names -out broker.crt",
    ):
        subprocess.run([need("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True)
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", strict)

    def connect(prefix, ca="ca.crt", host="broker.example"):
        monkeypatch.setenv(f"{prefix}_CA_FILE", str(tmp_path / ca))
        context = Broker.parse(f"mqtts://{host}", prefix).tls_context()
        return handshake(context, tmp_path / "broker.crt", tmp_path / "broker.key", host)

    return connect


def test_it_serves_for_the_homes_broker_but_not_for_the_operators(connect):
    assert connect(HOME)
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        connect(OPERATOR)


@pytest.mark.parametrize("wrong", [{"ca": "other.crt"}, {"host": "other.example"}])
def test_the_homes_broker_is_still_verified(connect, wrong):
    with pytest.raises(ssl.SSLCertVerificationError):
        connect(HOME, **wrong)
