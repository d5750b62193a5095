"""Whatever dies, and whenever: an acknowledged write survives, none is half applied, and service resumes."""

import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx
import pytest

from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal, wait_for
from tests.estimating import day_after
from tests.processes.steps import held_at, skip_the_silence
from tests.processes.test_embedded import postmaster

NEXT_DAY = day_after(1)
# Changes an open day, and then corrects a closed one.
FILE = "customer,start,kwh\n" + "".join(
    f"{name},{day}T{hour:02}:00Z,{int(hour == 9)}\n" for day in (DAY, NEXT_DAY) for name in "ab" for hour in range(24)
)


def prepared(http):
    grid = GridClient(http)
    for day in DAY, NEXT_DAY:
        grid.load({"a": only_at(3)}, day)
    grid.close(NEXT_DAY)
    return grid


def everything(grid):
    return (
        [(grid.tariffs(day), grid.assignments(day)) for day in (DAY, NEXT_DAY)],
        grid.get("/customers"),
        grid.ledger(),
    )


def require_writes_survive(grid, fault, *, after_writes):
    """Write from three clients through a fault: what was acknowledged is stored, and the rest wholly or not at all."""
    numbers, answers, enough = count(), [], threading.Event()

    def write(day):
        while not enough.is_set() and (number := next(numbers)) < 50_000:
            pair = {f"{number}-{half}": only_at(number % 24) for half in "xy"}
            answers.append((day, set(pair), grid.profiles(pair, day)))

    def statuses():
        return [answer.status_code for *_, answer in list(answers)]

    with ThreadPoolExecutor(3) as clients:
        writers = [clients.submit(write, day) for day in (DAY, DAY, NEXT_DAY)]
        try:
            wait_for(lambda: len(answers) >= after_writes)
            fault()
            wait_for(lambda: 503 in statuses() and statuses()[-10:] == [200] * 10)
        finally:
            enough.set()
    assert [writer.exception() for writer in writers] == [None] * 3

    stored = {day: set(grid.assignments(day)) for day in (DAY, NEXT_DAY)}
    for day, pair, answer in answers:
        if answer.is_success:
            assert pair <= stored[day]
        else:
            refusal(answer, 503)
            assert int(answer.headers["retry-after"]) > 0
            assert pair & stored[day] in (pair, set())  # the commit may have got through just before the end


def require_verified(commands):
    checked = commands.run("verify")
    assert checked.returncode == 0, checked.stdout + checked.stderr


def require_file_stored_once(grid):
    assert grid.rates() == grid.rates(NEXT_DAY) == {"a": "0.09", "b": "0.09"}
    assert [(line["sequence"], line["amount"]) for line in grid.ledger()] == [(1, "0.03"), (2, "0.06"), (3, "0.09")]


def killed_during(send, commands, db, grid, table):
    """Kill the API once its work has come to writing that table, and serve the grid from a new one."""
    doomed = commands.use(db).serve("--no-worker")
    grid.http = doomed.http
    with ThreadPoolExecutor(1) as client, held_at(db, table, "SHARE") as wait_until_stuck:
        answer = client.submit(send)
        wait_until_stuck()
        doomed.stop(signal.SIGKILL)
        assert isinstance(answer.exception(), httpx.TransportError)
    grid.http = commands.serve("--no-worker").http


def test_an_api_killed_in_the_second_day_of_an_upload_leaves_nothing_of_the_first(commands, db, http):
    grid = prepared(http)
    before = everything(grid)
    killed_during(lambda: grid.post("/readings", content=FILE), commands, db, grid, "ledger")
    assert everything(grid) == before
    ok(grid.post("/readings", content=FILE))
    require_file_stored_once(grid)
    require_verified(commands)


def test_an_api_killed_in_the_second_day_of_a_withdrawal_leaves_the_upload_standing(commands, db, http):
    grid = prepared(http)
    upload = grid.send(FILE)
    before = everything(grid), grid.get("/uploads")
    killed_during(lambda: grid.withdraw(upload), commands, db, grid, "ledger")
    assert (everything(grid), grid.get("/uploads")) == before
    require_verified(commands)
    grid.withdraw(upload)
    assert (grid.rates(), grid.rates(NEXT_DAY), grid.billed_kwh(NEXT_DAY)) == ({"a": "0.03"}, {"a": "0.03"}, {"a": 1})
    require_verified(commands)


def test_an_api_killed_after_writing_a_closing_days_ledger_has_billed_nobody(commands, db, http):
    grid = prepared(http)
    before = everything(grid)
    killed_during(grid.close, commands, db, grid, "tariff_sets")
    assert everything(grid) == before
    assert grid.close()["status"] == "final"
    assert [(line["sequence"], line["day"]) for line in grid.ledger()] == [(1, NEXT_DAY), (2, DAY)]
    require_verified(commands)


def test_a_file_that_was_accepted_is_stored_though_its_worker_is_killed(commands, db, http):
    grid = prepared(http)
    before = everything(grid)
    job = grid.post("/readings", content=FILE, headers={"Prefer": "respond-async"}).headers["location"]
    with held_at(db, "ledger", "SHARE") as wait_until_stuck:
        doomed = commands.use(db).start("worker")
        wait_until_stuck()
        doomed.stop(signal.SIGKILL)
    assert everything(grid) == before
    skip_the_silence(db)
    commands.start("worker")
    wait_for(lambda: ok(http.get(job))["status"] == "succeeded")
    require_file_stored_once(grid)
    require_verified(commands)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["shut down", "crashed"])
def test_when_postgres_restarts_under_load_writers_are_told_to_wait_and_lose_nothing(commands, how):
    grid = prepared(commands.serve().http)
    require_writes_survive(grid, lambda: postmaster(commands.data_dir).send_signal(how), after_writes=10)
    job = grid.post(f"/days/{DAY}/estimates").headers["location"]
    wait_for(lambda: ok(grid.http.get(job))["status"] == "succeeded")
    require_verified(commands)


def test_a_client_that_drops_in_mid_body_stores_nothing_though_what_came_is_a_whole_file(commands, db, http):
    grid, server = prepared(http), commands.use(db).serve("--no-worker")
    before = everything(grid)
    part = f'--cut\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n{FILE}'
    endings = [
        f"Content-Length: {len(FILE) + 1}\r\n\r\n{FILE}",
        f"Prefer: respond-async\r\nContent-Length: {len(FILE) + 1}\r\n\r\n{FILE}",
        f"Transfer-Encoding: chunked\r\n\r\n{len(FILE):x}\r\n{FILE}\r\n",
        f"Content-Type: multipart/form-data; boundary=cut\r\nContent-Length: {len(part) + 11}\r\n\r\n{part}",
    ]
    for ending in endings:
        with socket.create_connection(("127.0.0.1", server.http.base_url.port)) as client:
            start = f"POST {grid.path}/readings HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {ADMIN_KEY}\r\n"
            client.sendall((start + ending).encode())
    wait_for(lambda: server.log.read_text().count('"status": 400') == len(endings))
    grid.http = server.http
    assert everything(grid) == before
    require_verified(commands)
