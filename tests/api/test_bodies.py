"""The limits on bodies: each route's, those on all of them together, and that of the disk."""

import asyncio
import json
import tempfile
import tracemalloc
from datetime import date
from functools import partial
from io import BytesIO
from pathlib import Path
from threading import Event
from zoneinfo import ZoneInfo

import pytest
from fastapi.exceptions import RequestValidationError
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api import json_text, profile_bodies
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, TooLarge
from app.formats import pipeline
from app.http import bodies
from app.http.bodies import KIB, MIB
from app.http.turns import Turns, is_large
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal
from tests.sending import send
from tests.web.visitor import Visitor

JSON = {"Content-Type": "application/json"}
PROFILES = f"/days/{DAY}/profiles"
READINGS = "customer,start,kwh\n" + "".join(f"c{n},{DAY}T{h:02}:00Z,1\n" for n in range(200) for h in range(24))


@pytest.mark.parametrize(
    ("method", "route", "size", "words"),
    [
        ("PUT", "", 64 * KIB, "64 KiB"),
        ("POST", "/keys", 64 * KIB, "64 KiB"),
        ("POST", "/analyses", 64 * KIB, "64 KiB"),
        ("PUT", f"/days/{DAY}/prices", 256 * KIB, "256 KiB"),
        ("POST", PROFILES, 64 * MIB, "64 MiB"),
    ],
)
def test_a_body_over_its_routes_limit_is_refused_whether_or_not_it_says_its_length(grid, method, route, size, words):
    refusal(grid.request(method, route, content=b"[]".ljust(size), headers=JSON), 422)
    for content in (b"[]".ljust(size + 1), iter([b"[]".ljust(size), b" "])):
        assert words in refusal(grid.request(method, route, content=content, headers=JSON), 413)


def test_the_longest_day_fits_with_every_digit_and_generous_spaces(http):
    grid, day = GridClient(http, timezone="Europe/Vienna", interval_minutes=5), "2025-10-26"
    for method, route, body in [
        ("PUT", f"/days/{day}/prices", {"kind": "actual", "unit": "EUR/kWh", "values": ["0." + "3" * 390] * 300}),
        ("POST", f"/customers/a/advice/{day}", {"import_kwh": [1 / 3] * 300}),
        ("POST", f"/days/{day}/profiles", {"profiles": [{"customer": "a", "import_kwh": [1 / 3] * 300}]}),
    ]:
        ok(grid.request(method, route, content=json.dumps(body, indent=16), headers=JSON))


def test_a_lists_length_is_checked_before_its_values(grid):
    words = ["x"] * 5000
    assert "No day has 5,000 intervals" in refusal(grid.prices(words), 422)
    assert "No day has 5,000" in refusal(grid.post(f"/customers/a/advice/{DAY}", json={"import_kwh": words}), 422)
    assert "got 5000" in refusal(grid.profiles({"a": words}), 422)
    assert "profiles[1] is longer" in refusal(grid.profiles({"a": only_at(1), "b": [1] * 500_000}), 413)


def test_json_is_parsed_off_the_event_loop(grid, monkeypatch):
    threads = []

    def note_thread(pairs):
        with pytest.raises(RuntimeError, match="no running event loop"):
            asyncio.get_running_loop()
        threads.append(pairs)
        return dict(pairs)

    monkeypatch.setattr(json_text, "_without_repeats", note_thread)
    grid.load({"a": only_at(1)})
    assert len(threads) == 2


@pytest.mark.parametrize("item", [b"0", b"[]", b"{}", b'{"customer":"a","import_kwh":[]}'])
def test_a_long_list_is_refused_at_its_first_bad_item(item):
    class Counting(BytesIO):
        def close(self):
            self.reached = self.tell()

    source = Counting(b'{"profiles":[' + (item + b",") * (16 * MIB // len(item)) + b"0]}")
    with pytest.raises((InvalidInput, RequestValidationError), match="profiles"):
        profile_bodies.read_profiles(source, date(2025, 1, 15), Calendar(ZoneInfo("UTC"), 60))
    source.close()
    assert source.reached <= MIB


def test_a_long_list_is_never_in_memory_whole():
    source = BytesIO(json.dumps({"rows": [[[]] * 100] * 10_000}).encode())  # 4 MB, and 64 MB as Python's lists
    tracemalloc.start()
    try:
        assert sum(map(len, json_text.list_items(source, "rows"))) == 1_000_000
        assert tracemalloc.get_traced_memory()[1] < 5 * MIB
    finally:
        tracemalloc.stop()


ITEMS = st.recursive(
    st.none() | st.integers(-999, 999) | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=150)
@given(
    st.lists(ITEMS, max_size=60),
    st.sampled_from([None, 1]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.data(),
)
def test_a_list_read_in_small_windows_is_what_the_json_module_reads(items, indent, encoding, data):
    text = json.dumps({"rows": items}, indent=indent, ensure_ascii=False)
    if data.draw(st.booleans()):
        at = data.draw(st.integers(0, len(text) - 1))
        text = text[:at] + data.draw(st.sampled_from(["", ",", "]", "}", " ", "1"])) + text[at + 1 :]
    try:
        whole = json_text.parse(text.encode(encoding))
        expected = whole["rows"] if list(whole) == ["rows"] and isinstance(whole["rows"], list) else None
    except InvalidInput:
        expected = None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "MAX_ITEM_CHARACTERS", 200)
        try:
            found = list(json_text.list_items(BytesIO(text.encode(encoding)), "rows"))
        except (InvalidInput, TooLarge):
            found = None
    assert found == expected


def test_profiles_keep_their_rows_across_batches(grid, monkeypatch):
    monkeypatch.setattr(profile_bodies, "_VALUES_IN_A_BATCH", 48)
    loads = {f"c{hour}": only_at(hour, kwh=hour + 1) for hour in range(5)}
    ok(grid.profiles(loads, exports={"c3": only_at(12)}))
    assert {name: grid.profile(name)["import_kwh"] for name in loads} == loads
    assert [grid.profile(name)["export_kwh"] for name in loads] == [None, None, None, only_at(12), None]
    assert "profiles[5]" in refusal(grid.profiles(loads | {"z": [-1] * 24}, exports={"z": [1] * 24}), 422)


def test_a_slow_sender_who_has_all_the_memory_holds_up_nobody(http, grid):
    buffers = http.app.state.buffers
    buffers.free_bytes = room = len(READINGS) // 2

    def meanwhile():
        assert buffers.free_bytes == 0
        grid.load({"a": only_at(3)})

    assert (
        ok(send(http, http.build_request("POST", grid.path + "/readings", content=READINGS), meanwhile))["new"] == 200
    )
    assert (grid.rates()["a"], buffers.free_bytes) == ("0.03", room)


def test_a_sender_who_stops_is_let_go_and_gives_back_the_memory(http, grid, monkeypatch):
    monkeypatch.setattr(bodies, "PATIENCE_SECONDS", 0.05)
    room, resume = http.app.state.buffers.free_bytes, Event()
    request = http.build_request("POST", grid.path + "/readings", content=READINGS)
    refusal(send(http, request, partial(resume.wait, 30)), 408)
    resume.set()
    assert http.app.state.buffers.free_bytes == room


def test_large_bodies_are_parsed_two_at_a_time_and_small_ones_pass_them():
    async def admitted(wanted):
        turns, inside = Turns(), []

        async def enter(grid, large):
            async with turns.take(grid, large=large):
                inside.append((grid, large))
                await asyncio.Future()

        tasks = [asyncio.create_task(enter(*each)) for each in wanted]
        await asyncio.sleep(0)
        assert not any(task.done() for task in tasks)
        return inside.copy()

    wanted = [("a", True), ("a", True), ("b", True), ("c", True), ("a", False), ("c", False)]
    assert asyncio.run(admitted(wanted)) == [("a", True), ("b", True), ("a", False), ("c", False)]
    assert [is_large(BytesIO(start.ljust(MIB))) for start in (b"start,kwh", b"\x1f\x8b", b"PK")] == [False, True, True]


def test_a_full_temporary_folder_is_a_503_and_small_bodies_still_work(http, grid, monkeypatch):
    operator = Visitor(http.app, ADMIN_KEY)
    page = operator.get(f"/grids/{grid.name}/uploads")
    for module in (tempfile, bodies, pipeline):
        monkeypatch.setattr(module, "TemporaryFile", lambda *_, **__: Path("/dev/full").open("w+b"))  # noqa: SIM115
    for arguments in ({"content": READINGS}, {"content": READINGS * 40}, {"files": {"file": ("a.csv", READINGS)}}):
        answer = grid.post("/readings", **arguments)
        assert "TMPDIR" in refusal(answer, 503)
        assert answer.headers["retry-after"] == "60"
    sent = operator.client.post(page.path, data={"csrf": operator.csrf}, files={"file": ("a.csv", READINGS)})
    assert (sent.status_code, "TMPDIR" in sent.text) == (503, True)
    grid.load({"a": only_at(3)})
    assert grid.rates() == {"a": "0.03"}
