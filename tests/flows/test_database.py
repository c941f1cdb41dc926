import sqlite3
from contextlib import closing

import pytest
from flexm.flows.database import Database


def execute(folder, script):
    with closing(sqlite3.connect(folder / "prefect.db")) as database:
        database.executescript(script)


def database_in(folder, prefect="3.9.8"):
    return Database(f"sqlite+aiosqlite:///{folder / 'prefect.db'}", folder, prefect)


@pytest.fixture
def home(tmp_path):
    (home := tmp_path / "a #home").mkdir()
    tables = "create table automation (id); create table alembic_version (version_num);"
    execute(home, tables + "insert into alembic_version values ('new')")
    assert not database_in(home).is_migrated()
    database_in(home).note_migrated()
    assert database_in(home).is_migrated()
    return home


def test_another_prefect_migrates_again(home):
    assert not database_in(home, "3.10.0").is_migrated()


def test_so_does_a_database_from_an_earlier_backup(home):
    execute(home, "update alembic_version set version_num = 'old'")
    assert not database_in(home).is_migrated()


def test_so_does_a_deleted_one_which_the_check_does_not_create(home):
    (home / "prefect.db").unlink()
    assert not database_in(home).is_migrated()
    assert not (home / "prefect.db").exists()


@pytest.mark.parametrize(
    "url", ["postgresql+asyncpg:///prefect.db", "sqlite+aiosqlite:///:memory:"]
)
def test_nothing_is_left_out_for_other_databases(home, url, monkeypatch):
    monkeypatch.chdir(home)
    (database := Database(url, home, "3.9.8")).note_migrated()
    assert not database.is_migrated()
    assert database.may_have_automations()


def test_automations_are_noticed(home):
    assert not database_in(home).may_have_automations()
    execute(home, "insert into automation values (1)")
    assert database_in(home).may_have_automations()
