import gzip
import subprocess
import sys

import pytest

from precool.models.base.errors import InputError
from precool.readers.scenario import load_scenario
from precool.readers.text import SIZE_LIMIT_MB, read_text

TEXT = "Außentemperatur (°C);€\n12,5;3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(b"time,kw", mtime=0), "gzip archive"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "f.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"f\.csv .*{message}"):
        read_text(tmp_path / "f.csv")


@pytest.mark.parametrize(
    ("name", "message"), [("absent", "no such file"), (".", "is a folder"), ("x" * 300, "cannot be read")]
)
def test_what_cannot_be_opened_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(SIZE_LIMIT_MB * 10**6 + 1)
    with pytest.raises(InputError, match=f"limit of {SIZE_LIMIT_MB} MB"):
        read_text(tmp_path / "big.csv")


def test_it_loads_no_numerical_library():
    code = "import sys, precool.readers.text; print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_a_scenario_that_was_copied_from_a_web_page(tmp_path):
    (tmp_path / "s.toml").write_text("```toml\n[horizon]\ndays\xa0= 2\n```\n", encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml").horizon.days == 2
