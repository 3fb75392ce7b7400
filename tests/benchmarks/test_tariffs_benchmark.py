import json
import tarfile

import pandas as pd
import pytest

from benchmarks import tariffs
from benchmarks.report import Report
from tests.rates import demand, flat, rate, tiers


@pytest.mark.parametrize(("good", "failures"), [(40, []), (3, ["only 75.0% of the real rates are billed"])])
def test_refusals_are_counted_and_each_tariff_is_scheduled(tmp_path, monkeypatch, good, failures):
    monkeypatch.setattr(tariffs, "SEEDED_RATES", 1)
    folder = tmp_path / "data" / "tariffs"
    folder.mkdir(parents=True)
    (folder / "good.json").write_text(json.dumps(rate(flat(tiers(9)), demandreactivepowercharge=0.3)))
    (folder / "broken.json").write_text(json.dumps(rate(demand(tiers(5)))))
    with tarfile.open(folder / "urdb_2913.tar.xz", "w:xz") as archive:
        archive.add(folder / "broken.json", "rates/broken.json")
        for copy in range(good):
            archive.add(folder / "good.json", f"rates/{copy}.json")

    report = Report(full=True, out=tmp_path, data=folder.parent)
    tariffs.run(report)

    assert report.failures == failures
    assert pd.read_csv(tmp_path / "tariffs_refused.csv").to_numpy().tolist() == [
        ["demandweekdayschedule names period N, which demandratestructure does not price", 1]
    ]
    assert pd.read_csv(tmp_path / "tariffs_warned.csv")["rates"].tolist() == [good]
    assert pd.read_csv(tmp_path / "tariffs_scheduled.csv")["status"].tolist() == [
        "optimal",
        "unread",
        "optimal",
    ]
