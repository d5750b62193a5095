import json
import re
import signal
import socket
from contextlib import suppress

import httpx
import psutil

from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, wait_for
from tests.processes.test_embedded import postmaster


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def worker_of(running):
    children = psutil.Process(running.process.pid).children()
    return next((child for child in children if not gone(child) and "worker" in child.cmdline()), None)


def test_serve_estimates_unasked_logs_json_and_stops_all_that_it_started(commands):
    running = commands.serve()
    grid = GridClient(running.http)
    ok(grid.profiles({"cook": only_at(18)}, "2025-01-14"))
    ok(grid.prices(kind="forecast"))
    wait_for(lambda: grid.request("GET", f"/customers/cook/rates/{DAY}").is_success)
    answer = grid.request("GET", f"/customers/cook/rates/{DAY}")
    assert (answer.json()["status"], answer.json()["mci"]) == ("estimated", "0.18")

    started = [worker_of(running), postmaster(commands.data_dir)]
    assert running.stop() == 0
    assert all(map(gone, started))
    lines = [json.loads(line) for line in running.log.read_text().splitlines()]
    assert [line["status"] for line in lines if line.get("request_id") == answer.headers["x-request-id"]] == [200]
    assert ADMIN_KEY not in running.log.read_text()


def test_after_kill_9_of_everything_the_next_start_has_every_acknowledged_write(commands):
    first = commands.serve()
    grid = GridClient(first.http)
    grid.load({"a": only_at(3)})
    worker, server = wait_for(lambda: worker_of(first)), postmaster(commands.data_dir)
    first.stop(signal.SIGKILL)
    for process in (worker, server):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    grid.http = commands.serve("--no-worker").http
    assert grid.rates() == {"a": "0.03"}


def test_a_killed_api_takes_its_worker_and_database_with_it(commands):
    running = commands.serve()
    wait_for(lambda: "Starting worker" in running.log.read_text())
    started = [worker_of(running), postmaster(commands.data_dir)]
    running.stop(signal.SIGKILL)
    assert wait_for(lambda: all(map(gone, started)))


def test_a_dead_worker_or_database_is_started_again(commands):
    running = commands.serve()
    grid = GridClient(running.http)
    grid.load({"a": only_at(3)})
    wait_for(lambda: worker_of(running)).kill()
    postmaster(commands.data_dir).kill()
    job = wait_for(lambda: grid.post("/days/2025-01-15/estimates").json().get("job"))
    assert wait_for(lambda: running.http.get(f"/v1/jobs/{job}").json()["status"] == "succeeded")


def test_with_no_key_set_one_is_shown_once_and_never_logged(commands, db):
    first = commands.use(db).serve("--no-worker", GRIDRATE_ADMIN_KEY="")
    (key,) = re.findall(r"gr_\S+", first.output.read_text())
    ok(first.http.get("/v1/keys", headers={"Authorization": f"Bearer {key}"}))
    first.stop()
    assert key not in first.log.read_text()
    second = commands.serve("--no-worker", GRIDRATE_ADMIN_KEY="")
    assert second.output.read_text() == ""
    ok(second.http.get("/v1/keys", headers={"Authorization": f"Bearer {commands.run('admin-key').stdout.strip()}"}))


def test_a_key_that_strays_into_a_request_is_not_logged(commands, db):
    running = commands.use(db).serve("--no-worker", GRIDRATE_LOG_LEVEL="debug")
    secrets = GridClient(running.http).key("billing"), ADMIN_KEY
    for secret in secrets:
        running.http.get(f"/v1/grids/{secret}/days", params={"key": secret}, headers={"X-Request-ID": secret})
    running.stop()
    assert running.log.read_text().count("/v1/grids/[key]/days") == 2
    assert not any(secret in running.log.read_text() for secret in secrets)


def test_what_stops_a_start_is_said_in_a_sentence(commands, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for run, words in [
            (commands.run("serve", "--port", taken.getsockname()[1]), "Choose another --host or --port"),
            (commands.run("migrate", GRIDRATE_DATABASE_URL=f"postgresql:///x?host={tmp_path}"), "does not answer"),
            (commands.run("migrate", GRIDRATE_LOG_LEVEL="loud"), "GRIDRATE_LOG_LEVEL"),
            (commands.run("migrate", GRIDRATE_DATA_DIR=__file__), "set GRIDRATE_DATA_DIR"),
        ]:
            assert (run.returncode, words in run.stderr, "Traceback" in run.stderr) == (1, True, False), run.stderr


def test_the_demos_curl_lines_work_and_it_can_run_again(commands):
    running = commands.start("demo", "--port", 0)
    printed = wait_for(lambda: "Serving" in (text := running.output.read_text()) and text)
    calls = re.findall(r"curl -H 'Authorization: (.+?)' '(.+?)'", printed)
    billing, customer, *others = (
        ok(httpx.get(url, headers={"Authorization": key}, timeout=60, trust_env=False)) for key, url in calls
    )
    # Of 200 meters, two are missing, three have gaps, one is held and two serve one home.
    assert sum(tariff["customers"] for tariff in billing["tariffs"]) == 193
    assert customer["status"] == "estimated"
    assert all(others)
    assert running.stop() == 0
    again = commands.run("demo", "--exit")
    assert (again.returncode, "Tariffs for" in again.stdout) == (0, True), again.stderr
