import math
from datetime import UTC, datetime, timedelta

from app.db.replay import Progress
from app.services.administration.lag import Lag

NOON = datetime(2025, 1, 15, 12, tzinfo=UTC)


def look(at, received, replayed, commit, streaming=True, paused=False):
    """Times are seconds after noon."""
    last_commit = None if commit is None else NOON + timedelta(seconds=commit)
    return Progress(NOON + timedelta(seconds=at), streaming, paused, received, replayed, last_commit)


def lags(*looks):
    return list(map(Lag().seconds, looks))


def test_an_idle_primary_is_no_lag_and_neither_is_its_first_write_in_an_hour():
    assert lags(look(3600, 5, 5, 0), look(3601, 9, 5, 0), look(3602, 9, 9, 3601)) == [0, 1, 0]


def test_a_broken_stream_or_a_paused_replay_lags_though_nothing_waits():
    assert lags(look(100, 5, 5, 0), look(140, 5, 5, 0, streaming=False)) == [0, 40]
    assert lags(look(100, 5, 5, 0), look(140, 5, 5, 0, paused=True)) == [0, 40]


def test_a_slow_replay_lags_by_the_age_of_what_it_has_got_to_even_within_one_transaction():
    assert lags(look(10, 1, 1, 0), look(20, 4, 2, 0), look(30, 7, 3, 0), look(40, 9, 4, 0)) == [0, 10, 20, 20]


def test_a_backlog_on_the_way_is_lag_until_the_stream_has_drained():
    arriving = look(100, 1, 1, 0), look(101, 2, 2, 10), look(102, 3, 3, 10), look(103, 3, 3, 10), look(110, 3, 3, 10)
    assert lags(*arriving)[1:] == [90, 90, 90, 0]


def test_a_standby_that_is_first_seen_cut_off_lags_since_its_last_commit_or_for_ever():
    assert lags(look(100, 5, 5, 30, streaming=False)) == [70]
    assert lags(look(100, 0, 5, None, streaming=False)) == [math.inf]
