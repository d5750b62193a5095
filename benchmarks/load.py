"""A closed-loop load on a loopback server. It speaks HTTP itself: a client library would be the slower side."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

from benchmarks.bench import Server

CONNECTIONS = 8


@dataclass
class Answers:
    seconds: list[float] = field(default_factory=list)
    errors: int = 0
    per_second: float = 0


def run_load(
    server: Server, paths: Iterator[str], key: str, *, most_seconds: float, until: Callable[[], bool] = bool
) -> Answers:
    """GET one path after another on each connection, `until` told to stop or the time is up."""
    answers, began = Answers(), perf_counter()

    async def ask() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.http.base_url.port)
        while (sent := perf_counter()) < began + most_seconds and not until():
            writer.write(f"GET {next(paths)} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {key}\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
            answers.seconds.append(perf_counter() - sent)
            answers.errors += not head.startswith(b"HTTP/1.1 200")
        writer.close()

    async def ask_together() -> None:
        await asyncio.wait_for(asyncio.gather(*(ask() for _ in range(CONNECTIONS))), most_seconds + 60)

    asyncio.run(ask_together())
    answers.per_second = len(answers.seconds) / (perf_counter() - began)
    return answers
