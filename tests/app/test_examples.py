import pytest

import precool
from precool.examples import NAMES, example


def test_the_papers_case_gives_its_constant_row_and_the_known_optimum():
    constant, best = precool.evaluate(example("paper"), cool_c=27.5), precool.schedule(example("paper"))
    assert (constant.bill, constant.peak_kw) == pytest.approx((39.42, 10.462), abs=4e-3)
    assert (best.bill, best.peak_kw) == pytest.approx((36.419, 8.941), abs=1e-3)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_it_is_the_case_on_file_at_any_step(cases, step_minutes):
    built_in, on_file = (
        precool.schedule(scenario.updated({"horizon.step_minutes": step_minutes}), "constant").steps
        for scenario in (example("paper"), precool.load_scenario(cases / "paper.toml"))
    )
    assert built_in.index.equals(on_file.index)
    assert built_in.to_numpy() == pytest.approx(on_file.to_numpy())


@pytest.mark.parametrize("name", NAMES)
def test_each_saves_money_with_no_warning(name):
    result = precool.schedule(example(name))
    assert (result.status, len(result.steps)) == ("optimal", 72)
    assert result.bill < 0.98 * result.baseline_bill


@pytest.mark.parametrize("start", ["2015-07-12", "2015-07-09", "2026-12-27"])
def test_the_weather_repeats_on_other_dates(start):
    longer = example("house").updated({"horizon.start": start, "horizon.days": 9})
    outdoor_c = precool.schedule(longer, "constant").steps["outdoor_c"].to_numpy()
    assert outdoor_c[1:72].tolist() == outdoor_c[73:144].tolist()
    assert (outdoor_c.min(), outdoor_c.max()) == (28, 43)


@pytest.mark.parametrize(("name", "cure"), [("papr", "Did you mean paper"), (None, "house")])
def test_an_unknown_name_is_refused_with_the_known_ones(name, cure):
    with pytest.raises(precool.InputError, match=cure):
        example(name)
