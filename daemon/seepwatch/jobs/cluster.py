"""Workers on a Dask cluster. A job travels with its data, so they need the same Seepwatch but no shared disk."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib.util import find_spec
from typing import Any, TypeVar

from seepwatch.installed import missing_extra
from seepwatch.jobs.workers import WorkerLostError

T = TypeVar("T")
_CONNECT_TIMEOUT_S = 5.0
_LOOK_EVERY_S = 5.0


class Cluster:
    """Dask itself runs a job again if its worker dies."""

    def __init__(self, url: str) -> None:
        if not find_spec("distributed"):
            raise missing_extra("[jobs] dask_url", "dask")
        self._url = url
        self._client: Any = None
        self._is_closed = False
        self._lock = threading.Lock()

    def _connected(self) -> Any:
        from distributed import Client

        with self._lock:
            if self._is_closed:
                raise WorkerLostError("the daemon is stopping")
            if self._client is None or self._client.status != "running":
                self._drop()
                try:
                    self._client = Client(self._url, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
                except OSError:
                    raise ConnectionError(f"the Dask scheduler at {self._url} cannot be reached") from None
            return self._client

    def run(self, function: Callable[[], T], timeout_s: float) -> T:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        client = self._connected()
        future, deadline = client.submit(_call, _Sealed(function), pure=False), time.monotonic() + timeout_s
        look_at = time.monotonic() + _LOOK_EVERY_S
        try:
            while not future.done():
                if self._is_closed or client.status != "running":
                    raise CancelledError
                # A job that no worker has taken up is not at fault, so it must not lose a try.
                if time.monotonic() > look_at:
                    look_at = time.monotonic() + _LOOK_EVERY_S
                    if not client.nthreads():
                        raise ConnectionError(f"the Dask scheduler at {self._url} has no workers")
                if time.monotonic() > deadline:
                    if not client.call_stack([future]):
                        raise ConnectionError(f"no worker of the Dask scheduler at {self._url} is free")
                    raise WorkerLostError(f"it had no result from the cluster in {timeout_s:g} s ([jobs] timeout_s)")
                time.sleep(0.02)
            result: T = future.result(timeout_s)
        except KilledWorker:
            raise WorkerLostError("every worker that took it died") from None
        except (CancelledError, CommClosedError):
            raise ConnectionError(f"the Dask scheduler at {self._url} was lost") from None
        finally:
            future.release()
        return result

    def close(self) -> None:
        self._is_closed = True
        with self._lock:
            self._drop()

    def _drop(self) -> None:
        if client := self._client:
            self._client = None
            client.close(timeout=5)


class _Sealed:
    """Keeps Dask from searching a job's data for things of its own."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.function = function


def _call(sealed: _Sealed) -> Any:
    return sealed.function()
