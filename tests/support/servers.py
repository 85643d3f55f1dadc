"""Real servers of the tests' own, on free loopback ports."""

import glob
import json
import os
import re
import select
import shutil
import socket
import socketserver
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from seepwatch.service.ports import free_port
from support.needs import need

REPOSITORY = Path(__file__).resolve().parents[2]
IS_ROOT = os.geteuid() == 0


def wait_for(condition, what, timeout_s=300):
    """The limit is generous: it only keeps a broken run from hanging."""
    start = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - start
        assert waited_s < timeout_s, f"gave up waiting for {what}"
        time.sleep(min(0.02 + waited_s / 20, 1))
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, port, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as process:
        try:
            wait_for(lambda: process.poll() is not None or is_listening(port), command[0])
            assert process.poll() is None, f"{command[0]} did not start"
            yield process
        finally:
            process.terminate()


@contextmanager
def mosquitto(folder, port, passwords=None):
    """On the shipped configuration, but for its port and folder. Without `passwords`, anyone is let in."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    need(program, "Mosquitto is not installed")
    text = (REPOSITORY / "deploy" / "mosquitto.conf").read_text().replace("listener 1883", f"listener {port} 127.0.0.1")
    text = text.replace("/mosquitto/data", str(folder)).replace("/mosquitto/config", str(folder))
    if passwords:
        shutil.copy(REPOSITORY / "deploy" / "mosquitto.acl", folder)
        (folder / "passwords").write_text("".join(f"{name}:{word}\n" for name, word in passwords.items()))
        subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
    else:
        text = re.sub(r"(?m)^(password|acl)_file.*", "", text).replace("allow_anonymous false", "allow_anonymous true")
    (folder / "mosquitto.conf").write_text(text + ("user root\n" if IS_ROOT else ""))
    with running([program, "-c", folder / "mosquitto.conf"], port) as process:
        yield process


class Cable(socketserver.ThreadingTCPServer):
    """Relays a port, until it is cut."""

    daemon_threads = True

    def __init__(self, to_port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self._to_port, self._cuts, self.is_unplugged = self.server_address[1], to_port, 0, False
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def cut(self):
        self._cuts += 1

    def finish_request(self, near, _):
        cuts = self._cuts
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._to_port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while cuts == self._cuts and not self.is_unplugged:
                for source in select.select([near, far], [], [], 0.05)[0]:
                    if not (data := source.recv(65536)):
                        return
                    (far if source is near else near).sendall(data)

    def __exit__(self, *_):
        self.is_unplugged = True
        self.shutdown()
        self.server_close()


class Postgres:
    def __init__(self):
        initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)  # noqa: PTH207
        need(initdb, "PostgreSQL's server is not installed")
        self._programs, self.port, self._databases = Path(initdb).resolve().parent, free_port(), 0
        self._folder = tempfile.mkdtemp(prefix="seepwatch-postgres-")
        if IS_ROOT:  # it will not run as root
            shutil.chown(self._folder, "nobody")
        self._run("initdb", "--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C", "--no-sync")
        self.control("start")

    def control(self, action):
        options = f"-h 127.0.0.1 -p {self.port} -k {self._folder} -c fsync=off -c timezone=Asia/Jakarta"
        self._run("pg_ctl", action, "--wait", "--mode=fast", "-o", options, "-l", f"{self._folder}/log")

    def new_database(self, *options, name=None):
        self._databases += 1
        name = name or f"test{self._databases}"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "test", *options, name)
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"

    def remove(self):
        self.control("stop")
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        environment = {"PGDATA": f"{self._folder}/data", "PATH": os.defpath}
        command, user = [self._programs / program, *arguments], "nobody" if IS_ROOT else None
        subprocess.run(command, check=True, env=environment, user=user, cwd=self._folder, stdout=subprocess.DEVNULL)


class Webhook(ThreadingHTTPServer):
    """Keeps what Apprise's json:// sends it, while `status` is 200 and but for what it `refuses`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status, self.received, self.calls = 200, [], 0
        self.refuses = lambda message: False
        self.url = f"json://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.received]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        message["path"] = self.path
        status = 400 if self.server.refuses(message) else self.server.status
        if status == 200:
            self.server.received.append(message)
        self.do_GET(status)

    def do_GET(self, status=None):
        self.server.calls += 1
        self.send_response(status or self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass
