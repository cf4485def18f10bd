"""A private certificate authority and the broker's certificate, fit for OpenSSL's strict verification."""

import datetime as dt
import ipaddress
from dataclasses import dataclass

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

AUTHORITY_DAYS, BROKER_DAYS = 20 * 365, 5 * 365
# A gateway whose clock is a little behind should still connect.
_BACKDATED = dt.timedelta(days=1)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class KeyPair:
    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate

    @classmethod
    def from_pem(cls, key_pem: bytes, certificate_pem: bytes) -> "KeyPair":
        """Raises ValueError."""
        try:
            key = serialization.load_pem_private_key(key_pem, None)
        except TypeError:
            raise ValueError("the key is encrypted") from None
        certificate = x509.load_pem_x509_certificate(certificate_pem)
        if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != certificate.public_key():
            raise ValueError("the key does not belong to the certificate")
        return cls(key, certificate)

    @property
    def key_pem(self) -> str:
        form = serialization.PrivateFormat.PKCS8
        return self.key.private_bytes(serialization.Encoding.PEM, form, serialization.NoEncryption()).decode()

    @property
    def certificate_pem(self) -> str:
        return self.certificate.public_bytes(serialization.Encoding.PEM).decode()


def new_authority(now: dt.datetime) -> KeyPair:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name("Feederpact CA")
    builder = _builder(name, key, name, key, now, AUTHORITY_DAYS)
    builder = builder.add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
    builder = builder.add_extension(_usage(signs_certificates=True), critical=True)
    return KeyPair(key, builder.sign(key, hashes.SHA256()))


def new_broker_pair(authority: KeyPair, hosts: list[str], now: dt.datetime) -> KeyPair:
    """Valid for `hosts` and for loopback. Raises ValueError if one cannot be a host's name."""
    key = ec.generate_private_key(ec.SECP256R1())
    names = x509.SubjectAlternativeName(dict.fromkeys(map(_host, [*hosts, *_LOOPBACK])))
    builder = _builder(_name("Feederpact broker"), key, authority.certificate.subject, authority.key, now, BROKER_DAYS)
    builder = builder.add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
    builder = builder.add_extension(_usage(signs_certificates=False), critical=True)
    builder = builder.add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    return KeyPair(key, builder.add_extension(names, critical=False).sign(authority.key, hashes.SHA256()))


def hosts_of(certificate_pem: bytes) -> list[str]:
    """Raises ValueError."""
    extensions = [each.value for each in x509.load_pem_x509_certificate(certificate_pem).extensions]
    return [str(name.value) for each in extensions if isinstance(each, x509.SubjectAlternativeName) for name in each]


def certificates_alone(pem: bytes) -> str:
    """Without anything else that the file holds, such as a key. Raises ValueError."""
    certificates = x509.load_pem_x509_certificates(pem)
    return "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in certificates)


def _builder(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    issuer: x509.Name,
    issuer_key: ec.EllipticCurvePrivateKey,
    now: dt.datetime,
    days: int,
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(now + dt.timedelta(days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        name = host.encode("idna").decode()
    if not all(character.isalnum() or character in "-._" for character in name):
        raise ValueError(f"{host!r} is not a host's name")
    return x509.DNSName(name)


def _usage(*, signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
