"""gRPC credentials from PEM files."""

import ssl
from pathlib import Path

import grpc

from pathloom.errors import InputError
from pathloom.rpc.settings import Tls


def server_credentials(tls: Tls, client_ca: Path | None) -> grpc.ServerCredentials:
    key, chain = _identity(tls)
    assert key and chain
    roots = _roots(client_ca)
    return grpc.ssl_server_credentials([(key, chain)], roots, require_client_auth=roots is not None)


def channel_credentials(tls: Tls) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(_roots(tls.ca), *_identity(tls))


# gRPC reports a bad file only as a failure to bind or connect, so `ssl` reads each one first.
def _identity(tls: Tls) -> tuple[bytes | None, bytes | None]:
    if tls.certificate is None or tls.key is None:
        return None, None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        problem = f"not a PEM certificate with its unencrypted key ({error.strerror})"
        raise InputError(f"{tls.certificate} and {tls.key}", problem) from None
    return tls.key.read_bytes(), tls.certificate.read_bytes()


def _roots(ca: Path | None) -> bytes | None:
    if ca is None:
        return None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca)
    except OSError as error:
        raise InputError(str(ca), f"not a PEM certificate ({error.strerror})") from None
    return ca.read_bytes()
