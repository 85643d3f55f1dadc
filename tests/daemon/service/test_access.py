"""The refusals: of the embedded broker, of Mosquitto as shipped, and of sign-in."""

import asyncio
import os
import stat
from contextlib import suppress
from datetime import timedelta

import aiomqtt
import pytest
import trustme

from seepwatch.access import Access, User
from seepwatch.errors import InputError
from seepwatch.ingest.address import Address
from seepwatch.ingest.replay import publish
from seepwatch.service.ports import free_port
from support.projects import NOW, Daemon, rows, seepwatch, site
from support.servers import mosquitto, wait_for

STATIONS = site(S1="seismic", S2="seismic")


def telemetry(station, quantity):
    return [(f"seepwatch/{station}/telemetry", b'{"%s": 1}' % quantity.encode())]


async def overheard(address, while_publishing):
    """Whether a subscriber is handed another station's message."""
    with suppress(aiomqtt.MqttError, TimeoutError):
        async with address.client() as client:
            await client.subscribe("seepwatch/#")
            await asyncio.to_thread(while_publishing)
            return bool(await asyncio.wait_for(anext(client.messages), 1))
    return False


async def try_to_publish(address, messages):
    with suppress(aiomqtt.MqttError):
        async with address.client(timeout=1) as client:
            await client.publish(*messages[0], qos=1)


def check_confinement(project, address_of, passwords):
    for name, password in ((None, None), ("S1", "wrong"), ("S1", passwords["S2"])):
        with pytest.raises(InputError, match="Cannot publish"):
            publish(address_of(name, password), telemetry("S1", "let_in_wrongly"))
    first, second = (address_of(name, passwords[name]) for name in ("S1", "S2"))
    asyncio.run(try_to_publish(first, telemetry("S2", "not_its_own")))
    assert not asyncio.run(overheard(first, lambda: publish(second, telemetry("S2", "own"))))
    publish(first, telemetry("S1", "own"))
    wait_for(lambda: rows(project, "measurement", station="S1", quantity="own"), "the station's own message")
    assert {row.quantity for row in rows(project, "measurement")} == {"own"}


def test_the_embedded_broker_with_passwords_and_tls(make_project):
    port, authority = free_port(), trustme.CA()
    project = make_project(f'[broker]\nport = {port}\ntls_cert = "broker.pem"\ntls_key = "broker.pem"\n{STATIONS}')
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(project.folder / "broker.pem")
    authority.cert_pem.write_to_path(ca := project.folder / "ca.pem")
    passwords = {"S2": Access(project.folder).issue("S2")}

    def address_of(name, password):
        return Address.from_url(f"mqtts://{f'{name}:{password}@' if name else ''}localhost:{port}", ca)

    with Daemon(project.folder) as daemon:
        passwords["S1"] = seepwatch("credentials", "S1", "--json", "--project", project.folder)["password"]
        wait_for(lambda: daemon.log.count("Listening") == 2, "the broker to take up the password")
        assert "Cannot reach" not in daemon.log
        check_confinement(project, address_of, passwords)
        with pytest.raises(InputError, match="CERTIFICATE_VERIFY_FAILED"):
            publish(Address.from_url(f"mqtts://S1:{passwords['S1']}@localhost:{port}"), telemetry("S1", "untrusted"))
        asyncio.run(try_to_publish(Address("localhost", port, "S1", passwords["S1"]), telemetry("S1", "without_tls")))
        for station in passwords:
            Access(project.folder).revoke(station)
        wait_for(lambda: daemon.log.count("Listening") >= 3, "the broker to take up the revocation")
        for address in (address_of("S1", passwords["S1"]), address_of(None, None)):
            with pytest.raises(InputError):
                publish(address, telemetry("S1", "let_in_wrongly"))
    assert {row.quantity for row in rows(project, "measurement")} == {"own"}
    stored = [path.read_bytes() for path in project.folder.rglob("*") if path.is_file()]
    assert not [text for text in (daemon.log.encode(), *stored) if passwords["S1"].encode() in text]
    assert stat.S_IMODE((project.folder / "access.json").stat().st_mode) == 0o600


def test_mosquitto_as_shipped_with_a_secret_from_the_environment(make_project, tmp_path):
    port, passwords = free_port(), {"S1": "one", "S2": "two", "seepwatch.daemon": "hush-hush"}
    project = make_project(f'[broker]\nurl = "mqtt://seepwatch.daemon:${{TEST_WORD}}@127.0.0.1:{port}"\n{STATIONS}')
    assert "${TEST_WORD}, but that variable is not set" in seepwatch("run", "--project", project.folder, fails=True)
    with mosquitto(tmp_path, port, passwords), Daemon(project.folder, TEST_WORD="hush-hush") as daemon:
        check_confinement(project, lambda name, password: Address("127.0.0.1", port, name, password), passwords)
    assert "hush-hush" not in daemon.log


@pytest.mark.parametrize(
    ("section", "fix"), [("broker", "seepwatch credentials"), ("dashboard", "seepwatch users add")]
)
def test_nothing_opens_beyond_loopback_without_passwords(make_project, section, fix):
    hosts = {"broker": "127.0.0.1", "dashboard": "127.0.0.1", section: "0.0.0.0"}
    project = make_project(
        "".join(f'[{name}]\nhost = "{host}"\nport = {free_port()}\n' for name, host in hosts.items())
    )
    options = ["--no-dashboard"] if section == "broker" else []
    assert fix in seepwatch("run", *options, "--project", project.folder, fails=True)


def test_a_secret_from_a_file_is_used_and_never_shown(make_project, webhook):
    folder = make_project(f'[[notify]]\nurl = "{webhook.url}${{file:token}}"').folder
    (folder / "token").write_text("hush-hush\n")
    seepwatch("notify-test", "--project", folder)
    assert webhook.received[0]["path"] == "/hush-hush"
    webhook.status = 500
    assert "hush-hush" not in seepwatch("notify-test", "--project", folder, fails=True, env=os.environ)


def test_a_sign_in_ends_with_its_time_its_password_or_its_user(tmp_path):
    access, user = Access(tmp_path), User("duty", "viewer")
    with pytest.raises(InputError, match="at least 10"):
        access.add_user(user, "short")
    access.add_user(user, "a long password")
    assert access.sign_in("duty", "another password", NOW) is access.sign_in("nobody", "a long password", NOW) is None
    token = access.sign_in("duty", "a long password", NOW)
    assert access.user_of(token, NOW) == user
    assert access.user_of(token, NOW + timedelta(hours=13)) is None
    assert access.user_of(f"9{token}", NOW) is access.user_of("", NOW) is None
    access.add_user(user, "a newer password")
    assert access.user_of(token, NOW) is None
    access.remove_user("duty")
    assert access.has_had_users
