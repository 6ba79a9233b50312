"""What Edge's TCP servers share: the port, its certificate, and the next client."""

import asyncio
import socket
import ssl
from pathlib import Path


async def listen(place: tuple[str, int]) -> socket.socket:
    found = await asyncio.get_running_loop().getaddrinfo(*place, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda one: one[0])  # of a name's addresses, IPv4 first
    return socket.create_server(address, family=family, backlog=256, dualstack_ipv6=address[0] == "::")


def tls_context(cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext | None:
    """None without a certificate. Raises OSError, which names the files."""
    if cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # Without a password, OpenSSL would ask for one on the terminal, and the control cycle would wait too.
        context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (cert_file, key_file) if path)
        cause = "not a PEM certificate with its unencrypted key" if isinstance(error, ssl.SSLError) else error.strerror
        raise OSError(f"{files}: {cause}") from None
    return context


def cause_of(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or repr(error)).partition(" (while")[0]


async def next_client(listener: socket.socket) -> tuple[socket.socket, str]:
    """Its socket and its address. The listener must not block."""
    while True:
        try:
            client, (address, *_) = await asyncio.get_running_loop().sock_accept(listener)
        except OSError:  # the client has gone already, or we are out of file descriptors
            await asyncio.sleep(0.1)
        else:
            return client, address
