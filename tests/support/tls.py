"""TLS before a plain server on loopback, as a hosted service offers it. The packaged Valkey has none."""

import select
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress
from datetime import timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from store.tables.base import utcnow

RECORD_BYTES = 1 << 16  # more than a TLS record, so that a read leaves nothing that `select` cannot see


def write_certificate(folder):
    """Self-signed, for the name localhost alone."""
    key = ec.generate_private_key(ec.SECP256R1())
    name, day = x509.Name.from_rfc4514_string("CN=localhost"), timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, utcnow() - day, utcnow() + day)
    certificate = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "key.pem").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    (folder / "cert.pem").write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    return folder / "cert.pem", folder / "key.pem"


@contextmanager
def tls_proxy(folder, target_port):
    """Yields its port and its certificate's file."""
    certificate, key = write_certificate(folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def relay(accepted, _address, _server):
        with (
            suppress(OSError),
            context.wrap_socket(accepted, server_side=True) as client,
            socket.create_connection(("127.0.0.1", target_port)) as target,
        ):
            other = {client: target, target: client}
            while data := (source := select.select(other, [], [])[0][0]).recv(RECORD_BYTES):
                other[source].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server.server_address[1], certificate
        server.shutdown()
