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
