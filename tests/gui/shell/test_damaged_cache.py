"""The window carries on when the cache of compiled kernels is damaged."""

from numpy.testing import assert_array_equal

from driftwell.engine.kernels import compiler, loess


def test_a_correction_is_the_same_after_damage(opened, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def correct_as_after_a_restart():
        monkeypatch.setattr(loess, "fit_loess", compiler.kernel(loess.fit_loess.py_func))
        opened.choose(opened.method.methods, "LOESS")
        opened.press("Correct all")
        assert loess.fit_loess.stats.cache_misses
        return opened.document.current.result.intensities

    table = correct_as_after_a_restart()
    for path in (tmp_path / "cache").glob("*/*"):
        path.write_bytes(path.read_bytes()[:100])
    opened.choose(opened.method.methods, "Linear")
    opened.press("Correct all")
    assert_array_equal(correct_as_after_a_restart(), table)
    assert not opened.notices()
