import os
import signal
import stat

import psutil
import psycopg
import pytest

from app.db.connections import CannotOpen
from app.db.embedded import EmbeddedPostgres
from app.db.postgres_programs import installed_programs


def postmaster(data_dir):
    return psutil.Process(int((data_dir / "postgres" / "postmaster.pid").read_text().split()[0]))


def sql(server, statement):
    with psycopg.connect(server.url) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None


def modes(folders):
    return {folder: stat.S_IMODE(folder.stat().st_mode) for folder in folders}


def test_it_runs_under_private_folders_with_awkward_names_and_widens_none(tmp_path):
    parent = tmp_path / ("it's a long, long name " * 6)
    parent.mkdir(mode=0o700)
    watched = [parent, *parent.parents, *installed_programs().parents]
    before = modes(watched)
    with EmbeddedPostgres(parent / "data") as server:
        assert sql(server, "SHOW listen_addresses") == ""
        cluster = parent / "data" / "postgres"
        assert set(modes([cluster.parent, cluster, cluster / ".s.PGSQL.5432"]).values()) == {0o700}
        assert postmaster(parent / "data").uids().effective != 0
        programs = (parent / "data" / "programs").resolve()
    assert modes(watched) == before
    assert programs == installed_programs() or not programs.exists()


def test_the_last_to_leave_stops_it(tmp_path):
    first = EmbeddedPostgres(tmp_path).__enter__()
    with EmbeddedPostgres(tmp_path) as second:
        process = postmaster(tmp_path)
        first.__exit__()
        assert sql(second, "SELECT 1") == 1
    assert not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_it_recovers_from_a_kill_even_when_another_process_has_taken_its_pid(tmp_path):
    with EmbeddedPostgres(tmp_path) as server:
        sql(server, "CREATE TABLE kept AS SELECT 42 AS answer")
        postmaster(tmp_path).send_signal(signal.SIGKILL)
        pid_file = tmp_path / "postgres" / "postmaster.pid"
        pid_file.write_text(f"{os.getpid()}\n" + pid_file.read_text().partition("\n")[2])
        server.ensure_running()
        assert sql(server, "SELECT answer FROM kept") == 42


def test_a_half_made_cluster_is_made_again(tmp_path):
    (tmp_path / "postgres.new" / "base").mkdir(parents=True)
    with EmbeddedPostgres(tmp_path) as server:
        assert sql(server, "SELECT 1") == 1


def test_a_cluster_of_another_major_version_is_left_alone(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres" / "PG_VERSION").write_text("18\n")
    with pytest.raises(CannotOpen, match="Postgres 18"):
        EmbeddedPostgres(tmp_path).__enter__()
