"""Commands that listen on loopback, in processes of their own."""

import secrets
import socket
from contextlib import contextmanager, suppress

from tests.support import eventually


def free_port():
    """Below the ephemeral ports: while it waits for its server, one of those may go to another test, or to a probe."""
    while True:
        port = 20_000 + secrets.randbelow(10_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


@contextmanager
def serving(installation, port, *arguments, home):
    """Runs `hmdmocap ARGUMENTS`, and waits until it listens on this port."""
    with installation.running("-m", "hmdmocap", *arguments, home=home) as process:

        def listens():
            assert process.poll() is None, "the command ended"
            with socket.socket() as client:
                return client.connect_ex(("127.0.0.1", port)) == 0

        eventually(listens, 60)
        yield


@contextmanager
def hosting(installation, *flags, home):
    """Yields the port of `hmdmocap host`."""
    port = free_port()
    with serving(installation, port, "host", "--address", f"127.0.0.1:{port}", *flags, home=home):
        yield port
