import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from precool.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real weather, tariffs and logs, which is no part of the project."""
    folder = Path(os.environ.get("PRECOOL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data: set PRECOOL_DATA to its folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def cases(data):
    """The reference scenarios that lie beside the real data."""
    folder = data.parent / "cases"
    if not folder.is_dir():
        pytest.skip("no reference scenarios beside PRECOOL_DATA")
    return folder


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder: its `status`, `out`, `err` and, if it printed JSON, `json`."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        content = json.loads(out) if out.startswith("{") else None
        return SimpleNamespace(status=ended.value.code, out=out, err=err, json=content)

    return command


@pytest.fixture(autouse=True)
def _skip_without_ipopt(request):
    """Ipopt has no wheel on some platforms, so a case with "nlp" or "ipopt" among its parameters skips there."""
    values = getattr(request.node, "callspec", SimpleNamespace(params={})).params.values()
    if any(isinstance(value, str) and value in ("nlp", "ipopt") for value in values):
        pytest.importorskip("cyipopt", reason="needs Ipopt: see docs/nlp.md")
