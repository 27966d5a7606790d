"""A throw-away certificate authority, made with the openssl command."""

import subprocess

from pathloom.client import Tls
from tests.tools import require


def issue_certificate(folder):
    """A new CA in `folder`, and a certificate that it signed for 127.0.0.1, as server and as client."""
    folder.mkdir(exist_ok=True)
    new = [require("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
    leaf = "-CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for name, signing in (("ca", ""), ("tls", leaf)):
        files = f"-subj /CN={name} -keyout {name}.key -out {name}.crt {signing}".split()
        subprocess.run([*new, *files], cwd=folder, check=True, capture_output=True)
    return Tls(folder / "tls.crt", folder / "tls.key", folder / "ca.crt")


def server_flags(tls):
    return "--tls-cert", tls.certificate, "--tls-key", tls.key, "--tls-client-ca", tls.ca
