"""A server run by the daemon: restarted if it dies, and gone when the daemon goes, even by kill -9."""

import asyncio
import logging
import subprocess
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from seepwatch.errors import InputError
from seepwatch.files import locked
from seepwatch.service import ports
from seepwatch.settings import TlsServer

log = logging.getLogger(__name__)

# The shell becomes the server, and leaves a watcher on a pipe from the daemon. If that closes unasked, the daemon died.
_TETHER = 'exec 3<&0; (read -r _ <&3 || kill -9 $$) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-'
_START_TIMEOUT_S = 90
_STOP_TIMEOUT_S = 5
_LOG_BYTES = 5_000_000


class Child:
    def __init__(
        self,
        section: str,
        server: TlsServer,
        port: int,
        folder: Path,
        command: Callable[[], Sequence[str]],
        depends_on: Callable[[], object],
    ) -> None:
        """`section` names it, here and in the settings. It is started anew when what it `depends_on` changes."""
        self._section, self._server, self._port, self._folder = section, server, port, folder
        self._command, self._depends_on = command, depends_on
        self._log = folder / f"{section}.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._started_with: object = None

    @asynccontextmanager
    async def started(self) -> AsyncIterator[None]:
        try:
            await self._start()
            yield
        finally:
            await self._stop()

    async def supervise(self, before_planned_restart: Callable[[], None] = lambda: None) -> None:
        wait_s = 1
        while True:
            await asyncio.sleep(wait_s)
            try:
                if not self._process or self._process.poll() is not None:
                    log.error("The %s has stopped. Starting it again; its log is %s", self._section, self._log)
                elif self._depends_on() != self._started_with:
                    log.info("Starting the %s again, for its new passwords or certificate", self._section)
                    before_planned_restart()
                else:
                    wait_s = 1
                    continue
                await self._stop()
                await self._start()
            except (InputError, OSError) as error:
                log.error("%s", error)
                wait_s = min(2 * wait_s, 30)

    async def _start(self) -> None:
        # The server inherits the lock, so this waits out one that a killed daemon left a moment ago.
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        while not self._try_spawn():
            if time.monotonic() > deadline:
                raise InputError(f"An earlier {self._section} of this project is still running. Stop it first.")
            await asyncio.sleep(0.05)
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not await self._answers():
            if not self._process or self._process.poll() is not None or time.monotonic() > deadline:
                last_line = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise InputError(f"The {self._section} did not start: {last_line} (see {self._log})")
            await asyncio.sleep(0.05)

    def _try_spawn(self) -> bool:
        try:
            with locked(self._folder / f"{self._section}.lock", wait=False) as lock:
                ports.require_free(str(self._server.host), self._port, self._section)
                self._started_with = self._depends_on()
                is_long = self._log.exists() and self._log.stat().st_size > _LOG_BYTES
                with self._log.open("wb" if is_long else "ab") as output:
                    self._process = subprocess.Popen(
                        ["/bin/sh", "-c", _TETHER, "sh", *self._command()],
                        stdin=subprocess.PIPE,
                        stdout=output,
                        stderr=output,
                        cwd=self._folder,
                        pass_fds=[lock.fileno()],
                        start_new_session=True,
                    )
        except BlockingIOError:
            return False
        return True

    async def _answers(self) -> bool:
        try:
            _, writer = await asyncio.open_connection(self._server.local_host, self._port)
        except OSError:
            return False
        writer.close()
        return True

    async def _stop(self) -> None:
        if process := self._process:
            self._process = None
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(process.wait, _STOP_TIMEOUT_S)
            process.kill()
            process.communicate(b"done\n")
