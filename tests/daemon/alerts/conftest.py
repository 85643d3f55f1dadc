import email
import email.policy
import os

import pytest
from aiosmtpd.controller import Controller

from seepwatch.service.ports import free_port
from support.timeline import Timeline


@pytest.fixture
def line(make_project, clock, webhook):
    return Timeline(make_project, clock, webhook)


@pytest.fixture
def mailbox(monkeypatch):
    """A mail server that knows every address but gone@example.org."""

    class Mailbox(list):
        refusals = 0

        async def handle_RCPT(self, server, session, envelope, address, options):
            if address == "gone@example.org":
                self.refusals += 1
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)  # or each mail would load every root certificate, for no TLS
    box = Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    server.start()
    box.url = f"mailto://127.0.0.1:{server.port}?from=seepwatch@example.org&to=duty@example.org"
    yield box
    server.stop()
