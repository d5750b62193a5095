"""The container files, and their commands as plain processes. `.ci/check-image` builds and runs the image."""

import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import yaml

from app.settings import Settings
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, wait_for
from tests.commands import free_port

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_compose_file_follows_the_specification():
    command = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "compose-spec",
        ROOT / "docker-compose.yml",
    ]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_every_secret_must_be_supplied():
    settings = [pair for service in SERVICES.values() for pair in service["environment"].items()]
    secrets = [value for name, value in settings if re.search("(PASSWORD|KEY)$", name)]
    assert len(secrets) == 4
    assert all(re.fullmatch(r"\$\{\w+:\?.+\}", value) for value in secrets)


def test_the_api_is_given_the_proxys_settings_and_none_that_it_does_not_know():
    given = SERVICES["api"]["environment"]
    names = {name.removeprefix("GRIDRATE_").lower() for name in given}
    assert {"public_url", "forwarded_allow_ips", "log_level", "wrong_keys_a_minute"} < names
    assert names - set(Settings.model_fields) == {"pgpassword"}


def test_the_image_is_not_root_and_copies_only_what_the_build_context_has():
    assert re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    sources = {name for line in re.findall(r"^COPY (?!--from)(.+) ", DOCKERFILE, re.MULTILINE) for name in line.split()}
    assert sources == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in sources)


def test_their_commands_run_as_plain_processes(commands, empty_database_url):
    port = free_port()

    def local(command):
        return [word.replace("8000", str(port)).replace("0.0.0.0", "127.0.0.1") for word in command[1:]]

    health_check, image_command = map(json.loads, re.findall(r"CMD (\[.+\])", DOCKERFILE))

    def healthy():
        return subprocess.run([sys.executable, *local(health_check)], capture_output=True).returncode == 0

    assert not healthy()
    assert SERVICES["api"]["command"] == [*image_command, "--no-worker"]
    for service in ("api", "worker"):
        commands.start(*local(SERVICES[service]["command"]), forked=False, GRIDRATE_DATABASE_URL=empty_database_url)
    wait_for(healthy)
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False) as http:
        grid = GridClient(http)
        grid.load({"a": only_at(3)})
        job = ok(grid.post(f"/days/{DAY}/estimates"))["job"]
        assert wait_for(lambda: ok(http.get(f"/v1/jobs/{job}"))["status"] == "succeeded")
