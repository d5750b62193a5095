"""Webhooks, sent by a real worker to a receiver on loopback."""

import asyncio
import json
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from app.jobs import webhooks as delivery
from app.services import webhooks
from app.services.administration import grids
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal, wait_for
from tests.commands import free_port
from tests.estimating import day_after, estimate, sql


@dataclass
class Receiver:
    """Answers with each of `statuses` in turn, and then with 204. None is no answer, nor does /silent give one."""

    url: str = ""
    statuses: list = field(default_factory=list)
    retry_after: str = ""
    requests: list = field(default_factory=list)


@pytest.fixture
def receiver():
    receiver, ending = Receiver(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            status = receiver.statuses.pop(0) if receiver.statuses else 204
            receiver.requests.append((self.path, body, dict(self.headers)))
            if status is None or "/silent" in self.path:
                ending.wait(60)
                return
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", receiver.retry_after)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        receiver.url = f"http://127.0.0.1:{server.server_port}/hook?token=hush"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield receiver
        ending.set()
        server.shutdown()


def subscribe(grid, url, **more):
    return ok(grid.post("/webhooks", json={"url": url, **more}))


def queued(db):
    bodies = sql(db, "SELECT args ->> 'body' FROM procrastinate_jobs WHERE task_name = 'deliver_webhook' ORDER BY id")
    return [(message["type"], message["data"].get("cause")) for message in map(json.loads, bodies)]


def test_each_event_arrives_signed(grid, db, commands, receiver):
    secret = subscribe(grid, receiver.url)["secret"]
    grid.load({"a": only_at(3)})
    closed = grid.close()["revision"]
    ok(grid.profiles({"a": only_at(4)}))
    ok(grid.prices(day=day_after(1), kind="forecast"))
    worker = commands.use(db).start("worker")
    wait_for(lambda: len(receiver.requests) >= 3)
    messages = [Webhook(secret).verify(body, headers) for _, body, headers in receiver.requests]
    assert {message["type"]: message["data"] for message in messages} == {
        "day.closed": {"grid": grid.name, "day": DAY, "revision": closed, "cause": "close"},
        "day.corrected": {"grid": grid.name, "day": DAY, "revision": closed + 1, "cause": "correction"},
        "estimates.ready": {"grid": grid.name, "day": day_after(1)},
    }
    assert worker.stop() == 0
    assert not any(hidden in worker.log.read_text() for hidden in (secret, "hush"))
    assert "secret" not in grid.get("/webhooks")["items"][0]


def test_only_a_change_that_is_kept_is_announced_and_only_to_those_who_asked(http, grid, db, clock, receiver):
    subscribe(grid, receiver.url, events=["day.closed", "day.corrected"])
    subscribe(GridClient(http), receiver.url)
    grid.load({"a": only_at(3)})
    estimate(db, grid, clock)
    grid.close(), grid.close(), grid.resettle()
    ok(grid.profiles({"a": only_at(3)}))
    late = "customer,start,kwh\n" + "".join(f"b,{DAY}T{hour:02}:00Z,1\n" for hour in range(24))
    ok(grid.post("/readings", content=late, params={"dry_run": True}))
    assert queued(db) == [("day.closed", "close")]
    ok(grid.prices(RAMP[::-1]))
    grid.resettle()
    assert queued(db)[1:] == [("day.corrected", "resettlement")]


def test_a_failure_is_retried_ever_later_and_a_redirect_is_not_followed(grid, db, commands, receiver):
    receiver.statuses = [500, 307]
    webhook = subscribe(grid, receiver.url)
    job = ok(grid.post(f"/webhooks/{webhook['id']}/test"))["job"]
    commands.use(db).start("worker")
    wait = f"""
        SELECT round(extract(epoch FROM scheduled_at - failed_at)) FROM procrastinate_jobs AS job, webhooks
        WHERE job.id = {job} AND status = 'todo' AND attempts = %d
    """
    assert wait_for(lambda: sql(db, wait % 2))[0] >= 24
    assert "307. Redirects are not followed" in grid.get("/webhooks")["items"][0]["failure"]
    sql(db, f"UPDATE procrastinate_jobs SET scheduled_at = now() WHERE id = {job}")
    wait_for(lambda: grid.get("/webhooks")["items"][0]["delivered_at"])
    assert len(receiver.requests) == 3
    assert len({(path, body, headers["webhook-id"]) for path, body, headers in receiver.requests}) == 1


def test_what_waits_for_a_removed_destination_is_dropped(http, grid, db, commands, receiver):
    path = f"/webhooks/{subscribe(grid, receiver.url)['id']}"
    job = grid.post(path + "/test").headers["location"]
    refusal(GridClient(http).request("DELETE", path), 404)
    ok(grid.request("DELETE", path))
    commands.use(db).start("worker")
    wait_for(lambda: ok(http.get(job))["status"] == "succeeded")
    assert receiver.requests == []


def test_a_receiver_that_is_silent_or_absent_is_a_failure(grid, db, receiver, monkeypatch):
    def failure(url):
        webhook = webhooks.destination(db, grids.grid_named(db, grid.name).id, subscribe(grid, url)["id"])
        return asyncio.run(delivery.attempt(webhook, "msg_1", "{}", now=datetime.now(UTC))).reason

    assert "could not be reached" in failure(f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(delivery, "PATIENCE_SECONDS", 0.3)
    receiver.statuses = [None]
    assert "did not answer" in failure(receiver.url)


def test_a_silent_receiver_holds_up_neither_another_nor_any_other_job(http, grid, db, commands, receiver, clock):
    place = grids.grid_named(db, grid.name)
    silent = subscribe(grid, receiver.url.replace("hook", "silent"), events=["day.closed"])["id"]
    for _ in range(300):  # more than a worker delivers at once
        webhooks.send_test(db, place, silent, now=clock())
    other = GridClient(http)
    subscribe(other, receiver.url)
    ok(other.prices(day=day_after(1), kind="forecast"))
    other.load({"a": only_at(3)})
    commands.use(db).start("worker")
    wait_for(lambda: any(b"estimates.ready" in body for _, body, _ in receiver.requests))
    # Not one of its own attempts has timed out yet.
    assert grid.get("/webhooks")["items"][0]["failed_at"] is None
    assert wait_for(lambda: sum("/silent" in path for path, _, _ in receiver.requests) == 4)


def test_a_message_that_awaits_its_retry_does_not_hold_up_the_next(http, grid, db, commands, receiver):
    path = f"/webhooks/{subscribe(grid, receiver.url)['id']}/test"
    first, second = (grid.post(path).headers["location"] for _ in range(2))
    sql(db, f"UPDATE procrastinate_jobs SET scheduled_at = now() + '1 day' WHERE id = {first.rpartition('/')[2]}")
    commands.use(db).start("worker")
    wait_for(lambda: ok(http.get(second))["status"] == "succeeded")
    assert ok(http.get(first))["status"] == "queued"


def test_a_receiver_that_is_gone_is_sent_nothing_more(http, grid, db, commands, receiver):
    receiver.statuses = [410]
    path = f"/webhooks/{subscribe(grid, receiver.url)['id']}/test"
    answered, waiting = (ok(grid.post(path))["job"] for _ in range(2))
    sql(db, f"UPDATE procrastinate_jobs SET scheduled_at = now() + '1 day' WHERE id = {waiting}")
    commands.use(db).start("worker")
    wait_for(lambda: ok(http.get(f"/v1/jobs/{answered}"))["status"] == "failed")
    assert grid.get("/webhooks")["items"][0]["disabled_at"]
    assert "410" in refusal(grid.post(path), 409)
    grid.load({"a": only_at(3)})
    grid.close()
    sql(db, f"UPDATE procrastinate_jobs SET scheduled_at = now() WHERE id = {waiting}")
    wait_for(lambda: ok(http.get(f"/v1/jobs/{waiting}"))["status"] == "succeeded")
    assert (len(queued(db)), len(receiver.requests)) == (2, 1)


def test_retry_after_pauses_all_messages_of_that_receiver_and_no_others(grid, db, commands, receiver):
    receiver.statuses, receiver.retry_after = [429], "3600"
    busy, other = (subscribe(grid, f"{receiver.url}&to={name}")["id"] for name in ("busy", "other"))
    ok(grid.post(f"/webhooks/{busy}/test"))
    commands.use(db).start("worker")
    wait_for(lambda: sql(db, "SELECT id FROM procrastinate_jobs WHERE status = 'todo' AND attempts = 1"))
    assert sql(
        db, f"SELECT round(extract(epoch FROM paused_until - failed_at), -1) FROM webhooks WHERE id = {busy}"
    ) == [3600]
    sql(db, "UPDATE procrastinate_jobs SET scheduled_at = now() WHERE status = 'todo'")
    for webhook in (busy, other):
        ok(grid.post(f"/webhooks/{webhook}/test"))

    def receivers():
        return [path.rpartition("=")[2] for path, _, _ in receiver.requests]

    wait_for(lambda: grid.get("/webhooks")["items"][1]["delivered_at"])
    assert receivers() == ["busy", "other"]
    sql(db, "UPDATE webhooks SET paused_until = now()")
    wait_for(lambda: receivers() == ["busy", "other", "busy", "busy"])


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Wed, 15 Jan 2025 12:02:00 GMT", 120),
        ("Wednesday, 15-Jan-25 12:02:00 GMT", 120),
        ("Wed Jan 15 12:02:00 2025", 120),
        pytest.param("9" * 5000, 86_400, id="endless"),
        ("Wed, 15 Jan 2025 11:00:00 GMT", None),
        ("-5", None),
        ("soon", None),
        ("", None),
    ],
)
def test_retry_after_is_seconds_or_a_date_and_a_day_at_most(header, seconds):
    now = datetime(2025, 1, 15, 12, tzinfo=UTC)
    assert delivery.retry_after(header, now) == (seconds and now + timedelta(seconds=seconds))


@pytest.mark.parametrize("body", [{"url": "file:///tmp/a"}, {"url": "hook"}, {"url": "http://127.0.0.1", "events": []}])
def test_an_unusable_destination_is_refused(grid, body):
    refusal(grid.post("/webhooks", json=body), 422)
    assert grid.get("/webhooks")["items"] == []
