"""Opens a TCP port."""

import asyncio
import socket


async def listen(place: tuple[str, int]) -> socket.socket:
    found = await asyncio.get_running_loop().getaddrinfo(*place, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda one: one[0])  # of a name's addresses, IPv4 first
    return socket.create_server(address, family=family, backlog=256, dualstack_ipv6=address[0] == "::")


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
