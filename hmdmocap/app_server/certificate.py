"""The server's self-signed TLS certificate. Its key is kept, so that headsets recognise the machine again."""

import datetime
import hashlib
import ipaddress
import ssl
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import replacing
from hmdmocap.formats.json_file import check_version
from hmdmocap.formats.text import read_text

VERSION = 1
_FILE_PREFIX = "hmdmocap-door-"
_VALIDITY, _RENEWAL_MARGIN = datetime.timedelta(days=390), datetime.timedelta(days=30)
_MAX_NAMES = 32
_PEM = serialization.Encoding.PEM


class Credentials(NamedTuple):
    tls: ssl.SSLContext
    token_secret: bytes  # derived from the key, so tokens are valid for as long as it is


def load_credentials(folder: Path, hosts: Sequence[str]) -> Credentials:
    """From door.pem, which is made or renewed if need be. door.crt is the certificate alone, for programs to trust."""
    path, now = folder / "door.pem", datetime.datetime.now(datetime.UTC)
    key, certificate = _read(path) if path.exists() else (ec.generate_private_key(ec.SECP256R1()), None)
    private = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    required_names = [_subject_alt_name(host) for host in hosts]
    existing_names = list(
        certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value if certificate else ()
    )
    # A new one makes each browser warn again, so the names of earlier networks are kept.
    if not (
        certificate
        and all(name in existing_names for name in required_names)
        and certificate.not_valid_before_utc < now < certificate.not_valid_after_utc - _RENEWAL_MARGIN
    ):
        certificate = _issue(key, list(dict.fromkeys([*required_names, *existing_names[:_MAX_NAMES]])), now)
    public = certificate.public_bytes(_PEM)
    _write_if_changed(path, f"{_FILE_PREFIX}{VERSION}\n".encode() + private + public, 0o600)
    _write_if_changed(folder / "door.crt", public, 0o644)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # Tickets arrive as the client sends its request, which now and then hangs one that reads on a second thread.
    tls.num_tickets = 0
    try:
        tls.load_cert_chain(path)
    except OSError:
        raise _damaged_error(path) from None
    return Credentials(tls, hashlib.blake2b(private, person=b"tokens", digest_size=32).digest())


def _read(path: Path) -> tuple[ec.EllipticCurvePrivateKey, x509.Certificate]:
    try:
        first_line, _, text = read_text(path, 100_000).strip().partition("\n")
        version = int(first_line.removeprefix(_FILE_PREFIX))
    except (HmdmocapError, ValueError):
        raise _damaged_error(path) from None
    check_version(path, version, VERSION)
    try:
        content = "\n".join(filter(None, map(str.strip, text.splitlines()))).encode()
        key, certificate = serialization.load_pem_private_key(content, None), x509.load_pem_x509_certificate(content)
        certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.ExtensionNotFound):
        raise _damaged_error(path) from None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise _damaged_error(path)
    return key, certificate


def _damaged_error(path: Path) -> HmdmocapError:
    return HmdmocapError(
        f"{path} is not the whole certificate that hmdmocap made. Delete it, and pair each headset again."
    )


def _issue(key: ec.EllipticCurvePrivateKey, names: list[x509.GeneralName], now: datetime.datetime) -> x509.Certificate:
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "hmdmocap")])
    return (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=2))  # a headset's clock may be behind
        .not_valid_after(now + _VALIDITY)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )


def _subject_alt_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host.partition("%")[0]))
    except ValueError:
        return x509.DNSName(host)


def _write_if_changed(path: Path, content: bytes, mode: int) -> None:
    if not (path.is_file() and path.read_bytes() == content):
        with replacing(path) as temporary:
            temporary.touch(mode)
            temporary.write_bytes(content)
