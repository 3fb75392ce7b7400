from pathlib import Path

import numba
import pytest

from precool.models.base.compiled import compiled


def doubled(number):
    return 2 * number


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    afresh = compiled.__wrapped__
    assert afresh(doubled)(2) == 4
    [path] = Path(tmp_path).rglob(f"*{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert afresh(doubled)(3) == 6
    mended = afresh(doubled)
    assert mended(4) == 8
    assert mended.stats.cache_hits
