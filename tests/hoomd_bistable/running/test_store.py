import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hoomd_bistable import InputError, sweep
from hoomd_bistable.running.store import FILE_NAME, FORMAT, open_store

SAMPLE = Path(__file__).parents[2] / "samples" / "work-1.sqlite"


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


def test_the_sample_of_format_1_is_read_and_extended(tmp_path, work):
    shutil.copy(SAMPLE, tmp_path / FILE_NAME)
    settings = {"tau_d": 1, "epsilon": 25}
    vary = {f"binding.{name}": value for name, value in settings.items()}
    stored = sweep("theta1", vary, out=tmp_path, time=20, warmup=1, replicas=16)
    assert not work
    assert stored["recharges"].item() == 72

    sweep("theta1", vary, out=tmp_path, time=21, warmup=1, replicas=16)
    assert sum(checks for _, checks in work) == 10_000


def test_a_store_in_use_is_refused(tmp_path):
    with open_store(tmp_path) as store:
        with pytest.raises(InputError, match="in use"), open_store(tmp_path):
            pass
        store.put("key", [1])
    with open_store(tmp_path) as store:
        assert (store.get("key"), store.get("other")) == ([1], None)


@pytest.mark.parametrize("kind", ["newer", "foreign", "text"])
def test_other_files_are_refused_and_left_alone(tmp_path, kind):
    path = tmp_path / FILE_NAME
    if kind == "newer":
        shutil.copy(SAMPLE, path)
        execute(path, f"PRAGMA user_version = {FORMAT + 1}")
    elif kind == "foreign":
        execute(path, "CREATE TABLE addresses (name)")
    else:
        path.write_text("notes\n" * 100)
    before = path.read_bytes()
    message = "Upgrade" if kind == "newer" else "not a store"
    with pytest.raises(InputError, match=message), open_store(tmp_path):
        pass
    assert path.read_bytes() == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot make"), open_store(tmp_path / "file"):
        pass
