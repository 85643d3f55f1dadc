"""Waveforms from SeedLink servers. The last sequence number is saved after its record, so a restart misses nothing."""

import asyncio
import logging
from importlib.util import find_spec
from typing import Any

from seepwatch.contracts.delivery import Delivery
from seepwatch.extras import missing_extra
from seepwatch.ingest.intake import take_in
from seepwatch.project import Project
from seepwatch.settings import SeedLink
from seepwatch.store import facts
from seepwatch.store.database import StorageError, first_line

log = logging.getLogger(__name__)

_LONGEST_BACKOFF_S = 30
_BATCH_PACKETS = 2000


class SeedLinkSource:
    def __init__(self, project: Project, server: SeedLink) -> None:
        if not find_spec("seedlink_client"):
            raise missing_extra("[[seedlink]]", "seedlink")
        self._project, self._server = project, server
        self._fact = f"seedlink {server.address}"
        self.fault: str | None = None

    async def run(self) -> None:
        from seedlink_client import SeedLinkError

        backoff_s = 0.5
        while True:
            try:
                await self._follow()
            except* (SeedLinkError, *StorageError) as errors:
                fault = (
                    f"The SeedLink server {self._server.address} is not being read: {first_line(errors.exceptions[0])}"
                )
                if fault != self.fault:
                    log.error("%s", fault)
                backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S) if self.fault else 0.5
                self.fault = fault
            await asyncio.sleep(backoff_s)

    async def _follow(self) -> None:
        from seedlink_client import AsyncSeedLink, SeedLinkError

        with self._project.database.read() as db:
            reached = facts.get(db, self._fact) or {}
        client = AsyncSeedLink.from_server_string(self._server.address, timeout=30, keepalive=60)
        for stream in self._server.streams:
            client.add_stream(stream, self._server.select, seqnum=reached.get(stream))
        queue: asyncio.Queue[Any] = asyncio.Queue(_BATCH_PACKETS)
        lost = SeedLinkError("it ended the stream")
        async with client, asyncio.TaskGroup() as group:
            group.create_task(self._store(queue, reached))
            try:
                async for packet in client.collect(reconnect=False):
                    self.fault = None
                    await queue.put(packet)
            except SeedLinkError as error:  # what came before it is still to be stored, or a poor link gets nowhere
                lost = error
            await queue.put(None)
        raise lost

    async def _store(self, queue: asyncio.Queue[Any], reached: dict[str, int]) -> None:
        """Until it meets None."""
        packets: list[Any] = []
        while not packets or packets[-1]:
            packets = [await queue.get()]
            await asyncio.sleep(0.05)
            packets += [queue.get_nowait() for _ in range(queue.qsize())]
            await asyncio.to_thread(self._take_in, list(filter(None, packets)), reached)

    def _take_in(self, packets: list[Any], reached: dict[str, int]) -> None:
        now = self._project.now()
        deliveries = [
            Delivery(p.station_id.partition("_")[2], "waveform", "SeedLink", p.payload, now, is_streamed=True)
            for p in packets
        ]
        take_in(self._project, deliveries)
        reached |= {packet.station_id: packet.seqnum for packet in packets if packet.seqnum is not None}
        with self._project.database.write() as db:
            facts.put(db, self._fact, reached)
