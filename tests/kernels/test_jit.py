import subprocess
import sys

import numba
import pytest
from flexm.kernels import jit, vech


@pytest.mark.parametrize("callee", ["callee.py", "folder/callee.py"])
def test_the_hash_changes_with_any_file(tmp_path, callee):
    (tmp_path / "folder").mkdir()
    (tmp_path / "caller.py").write_text("one = 1")
    (tmp_path / callee).write_text("two = 2")
    before = jit.source_hash(tmp_path)
    (tmp_path / callee).write_text("two = 3")
    assert jit.source_hash(tmp_path) != before


def test_kernels_release_the_gil_and_keep_their_cache_to_themselves():
    assert vech.advance.targetoptions["nogil"]
    assert vech.advance.stats.cache_path.startswith(str(jit.cache_folder()))
    assert str(jit.cache_folder()) != numba.config.CACHE_DIR


def test_a_cache_that_cannot_be_written_is_reported(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FLEXM_CACHE_DIR", str(tmp_path / "file"))
    with pytest.warns(UserWarning, match="Set FLEXM_CACHE_DIR"):
        assert jit.cache_folder.__wrapped__() is None


PLAN_AND_MORE = """
import sys, numpy as np
from flexm.kernels import autocorrelation, jit
from flexm.tasks.planning.plan import make_plan
make_plan(sys.argv[1], sys.argv[1] + ".out", False)
print(any(jit.cache_folder().glob("*/*.nbi")), jit.is_cold())
autocorrelation.combined_ljung_box(np.eye(5), 1, 3)
print(jit.is_cold())
"""


@pytest.mark.processes
def test_a_machine_is_still_cold_after_a_plan(tmp_path, monkeypatch):
    from tests.data import stock_prices

    prices = stock_prices().iloc[-1500:, :6].copy()
    prices.iloc[:300, 1] = float("nan")
    prices.to_csv(tmp_path / "prices.csv")
    (study := tmp_path / "study.toml").write_text('[data]\nfiles = "prices.csv"\nkind = "prices"')
    monkeypatch.setenv("FLEXM_CACHE_DIR", str(tmp_path / "cache"))
    printed = subprocess.check_output([sys.executable, "-c", PLAN_AND_MORE, study], text=True)
    assert printed.split() == ["True", "True", "False"]
