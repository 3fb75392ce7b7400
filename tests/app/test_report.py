import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import precool
from tests.rates import energy, rate, tiers

QUICK = ("--periods", "2", "--days", "1")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "srcset", "href")]
        self.text += " " * (tag in ("td", "th", "br"))

    def handle_data(self, data):
        self.text += data


def test_schedule_prints_the_programme_in_fahrenheit_with_its_share(run):
    arguments = ("schedule", "--method", "programme", "--round", *QUICK, "--set", "comfort.max_f=82")
    printed, result = run(*arguments).out, run(*arguments, "--json").json
    assert re.findall(r"Every day +(\d\d:\d\d) +(\d+) °F", printed) == [
        (period["start"], f"{period['cool_c'] * 1.8 + 32:.0f}") for period in result["programme"]
    ]
    share = (result["baseline_bill"] - result["bill"]) / (result["baseline_bill"] - result["lp_bill"])
    assert f"keeps {share:.0%} of" in printed
    assert "Heat to" not in printed


def test_the_report_holds_every_method_the_programme_and_its_own_plots(run, tmp_path):
    methods = run("compare", *QUICK, "--round", "--html", "r.html", "--json").json["methods"]
    page = Page(tmp_path / "r.html")
    assert list(methods) == ["constant", "precool", "programme", "mpc", "lp"]
    for name in ("programme", "mpc", "lp"):
        bill, baseline = methods[name]["bill"], methods[name]["baseline_bill"]
        assert f"({name}) ${bill:.2f}, saves ${baseline - bill:.2f}" in page.text
    for period in methods["programme"]["programme"]:
        assert f"{period['start']} {period['cool_c']:.1f} °C" in page.text
    assert not page.tags & {"script", "link", "iframe"}
    assert len(page.addresses) == 2
    for address in page.addresses:
        svg = base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_months_and_one_more_degree_are_those_of_the_scenario_in_its_unit(run, tmp_path):
    (tmp_path / "h.toml").write_text("[horizon]\nstart=2015-07-30\ndays=4\n[comfort]\nmin_f=72\nmax_f=80")
    run("compare", "h.toml", "--methods", "lp", "--html", "r.html")
    text = Page(tmp_path / "r.html").text

    def solved(changes, method="lp"):
        return precool.schedule(precool.load_scenario("h.toml", changes), method)

    best, constant = solved({}), solved({}, "constant")
    for month in ("2015-07", "2015-08"):
        assert f"{month}* ${constant.months.bill[month]:.2f} ${best.months.bill[month]:.2f}" in text
    top, bottom = (best.bill - solved(wider).bill for wider in ({"comfort.max_f": 81}, {"comfort.min_f": 71}))
    assert "Top 1 °F warmer 81 °F Bottom 1 °F cooler 71 °F" in text
    assert f"lp ${top:.2f} ({top / best.bill:.1%}) ${bottom:.2f}" in text
    assert "°C" not in text


def test_names_stay_text_and_the_bytes_repeat(run, tmp_path):
    name, hours = "<script>alert(1)</script> {{ 7 * 7 }} $x^$ &amp;", [[0] * 24] * 12
    record = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": hours}
    (tmp_path / "t.json").write_text(json.dumps(record | {"name": name, "energyweekendschedule": hours}))
    (tmp_path / "Tom &amp; Jo's.toml").write_text('[horizon]\ndays = 1\n[tariff]\nfile = "t.json"')
    for report in ("a.html", "b.html"):
        run("compare", "Tom &amp; Jo's.toml", "--methods", "constant", "--html", report)
    page = Page(tmp_path / "a.html")
    assert name in page.text
    assert "Tom &amp; Jo's.toml" in page.text
    assert "script" not in page.tags
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_the_report_says_where_comfort_costs_more(run, tmp_path):
    run(
        "compare", "--methods", "programme", *QUICK, "--set", "hvac.cooling_capacity_kw=6", "--html", "r.html"
    )
    text = Page(tmp_path / "r.html").text
    assert re.search(r"costs \$[\d.]+ more, but keeps the room closer to the band", text)
    assert text.count("The room leaves the comfort band") == 2


def test_a_report_that_cannot_be_written_is_refused(run):
    ran = run("compare", "--html", "no/such/folder.html")
    assert (ran.status, ran.out) == (2, "")


def test_the_programme_has_a_weekend_where_the_tariff_has_one(run, tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(rate(energy(tiers(0.05), tiers(0.3)))))
    friday_and_saturday = "--start", "2015-07-10", "--days", "2", "--periods", "1"
    programme = "compare", "--methods", "programme", *friday_and_saturday
    run(*programme, "--tariff", "t.json", "--html", "weekend.html")
    run(*programme, "--html", "plain.html")
    assert "Sat–Sun" in Page(tmp_path / "weekend.html").text
    assert "Sat–Sun" not in Page(tmp_path / "plain.html").text
    assert "--weekend gives them their own" in run(*programme, "--tariff", "t.json").out


def test_the_report_states_the_house_the_doubts_and_the_expected_saving(run, tmp_path):
    fitted = "--set", "fitted.source=electric", "--set", 'fitted.doubts=["The log is <b>short</b>."]'
    ran = run("compare", "--example", "house", *fitted, "--methods", "lp", "--html", "r.html", "--json")
    page = Page(tmp_path / "r.html")
    assert f"Expect to save ${ran.json['methods']['lp']['expected_saving']:.2f}" in page.text
    assert "The log is <b>short</b>." in page.text
    assert "The log is <b>short</b>." in ran.err
    assert "Heat loss333 W/K" in page.text
    assert "Stored heat6.8 kWh for each K" in page.text  # 0.8 + 45 · 0.4 / 8.3e-7 / 3.6e6
