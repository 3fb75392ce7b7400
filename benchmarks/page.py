"""One web page with a run's verdict and every table and figure. It needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from benchmarks.tables import Table
from benchmarks.verdict import Verdict


def write_page(path: Path, command: str, machine: Mapping[str, str], verdicts: Sequence[Verdict]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.tests["table"] = lambda finding: isinstance(finding, Table)
    environment.filters["base64"] = lambda file: base64.b64encode(file.read_bytes()).decode()
    page = environment.get_template("page.html").render(
        command=command, machine=machine, verdicts=verdicts, zip=zip
    )
    path.write_text(page, encoding="utf-8")
