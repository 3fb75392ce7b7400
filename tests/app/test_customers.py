import numpy as np
import pandas as pd
import pytest

from precool import InputError, Scenario
from precool.readers.customers import read_customers
from precool.solvers import memory_limit as memory

BASE = Scenario(comfort={"min_f": 70, "max_f": 80})
DAY = pd.date_range("2015-07-12", periods=72, freq="h")


@pytest.fixture
def read(tmp_path):
    def kinds_in(text, encoding="utf-8"):
        (tmp_path / "kinds.csv").write_text(text, encoding=encoding)
        return read_customers(tmp_path / "kinds.csv", BASE)

    return kinds_in


def test_a_cell_may_be_a_number_a_word_a_list_or_blank(read):
    first, second = read(
        "name,count,building.wall,hvac.cooling_cop,comfort.max_c,hvac.cooling_capacity_kw,building.nodes\n"
        'Flats,40,exact,"[[28, 4], [46, 2]]",25 °C,inf,\n'
        ",2.5,,3,,12,2\n"
    )
    assert [(kind.name, kind.count) for kind in (first, second)] == [("Flats", 40), ("kind 2", 2.5)]
    assert (first.scenario.building.wall, first.scenario.comfort.max_c) == ("exact", 25)
    assert np.array_equal(first.scenario.hvac.cooling_cop, [[28, 4], [46, 2]])
    assert first.scenario.hvac.cooling_capacity_kw == np.inf
    assert (second.scenario.building.wall, second.scenario.building.nodes) == ("paper", 2)
    assert second.scenario.comfort == BASE.comfort


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Count;Comfort.Max_C\r\n1.200;25,5\r\n", "utf-8-sig"),
        ('Our customers\n\n count , comfort.max_c ,\n"1,200", 25.5,\n', "cp1252"),
        ("\tcount\tcomfort.max_c\n0\t1200\t25.5\n", "utf-16"),
    ],
)
def test_spreadsheets_dialects_mean_the_same(read, text, encoding):
    (kind,) = read(text, encoding)
    assert (kind.count, kind.scenario.comfort.max_c) == (1200, 25.5)


def test_a_file_is_found_beside_the_customers_and_read_once(read, tmp_path):
    pd.DataFrame({"time": DAY, "kw": 1.5}).to_csv(tmp_path / "meter.csv", index=False)
    kinds = read("count,household.load_file,household.base_load_kw\n1,meter.csv,\n1,,0.4\n")
    assert kinds[0].scenario.household.base_load_kw.iloc[0] == 1.5
    assert kinds[1].scenario.household.base_load_kw == 0.4
    with pytest.raises(InputError, match=r"line 2, column household\.base_load_kw: .* both"):
        read("count,household.load_file,household.base_load_kw\n1,meter.csv,0.4\n")


def test_a_frame_holds_the_same_and_pandas_objects():
    frame = pd.DataFrame(
        {
            "count": [3, 4],
            "comfort.min_c": [np.nan, 20],
            "building.wall": ["exact", None],
            "household.pv_kw": [[1.0] * 24, pd.Series(2.0, DAY)],
        },
        index=["old", "new"],
    )
    old, new = read_customers(frame, BASE)
    assert (old.name, old.scenario.comfort, old.scenario.household.pv_kw) == (
        "old",
        BASE.comfort,
        (1.0,) * 24,
    )
    assert (new.count, new.scenario.comfort.min_c, new.scenario.household.pv_kw.iloc[0]) == (4, 20, 2)
    with pytest.raises(InputError, match="customers, row new, column count"):
        read_customers(frame.assign(count=[1, -1]), BASE)


@pytest.mark.parametrize(
    ("header", "cell"), [("Remarks", "from the survey"), ("Notes", "1962"), ("Town", "Mesa")]
)
def test_a_column_of_remarks_is_left_out_with_a_note(read, header, cell, caplog):
    with caplog.at_level("INFO", "precool"):
        first, second = read(f"count,{header},comfort.max_c\n5,{cell},25\n3,,26\n")
    assert (first.scenario.comfort.max_c, second.count) == (25, 3)
    assert f"column '{header}' is taken for remarks" in caplog.text


def test_a_row_may_name_its_group_its_share_and_a_device(read):
    first, second = read("count,group,design.responding,battery.capacity_kwh\n5,007,0.3,\n3,,,10\n")
    assert (first.group, first.scenario.design.responding, first.scenario.battery) == ("007", 0.3, None)
    assert (second.group, second.scenario.design.responding, second.scenario.battery.capacity_kwh) == (
        None,
        1,
        10,
    )


def test_rows_that_cannot_fit_in_memory_are_refused_before_any_is_checked(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 4e9)
    with pytest.raises(
        InputError, match=r"1,000,000 kinds of house over 72 steps would need about \d+\.\d GB"
    ):
        read_customers(pd.DataFrame({"count": np.full(1_000_000, -1)}), BASE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count,building_wall\n1,exact\n", r"Did you mean building\.wall"),
        ("count,walls\n1,exact\n", "not a scenario key"),
        ("count,building.colour\n1,red\n", "not a scenario key"),
        ("count,setpoint\n1,25\n", "not a scenario key"),
        ("count,grup\n1,flats\n", "Did you mean group"),
        ("count,design.form\n1,daily\n", "all customers share"),
        ("count,design.responding\n1,30\n", r"line 2, column design\.responding: .*0 to 1"),
        ("count,building.nodes\n1,30\n", r"line 2, column building\.nodes: .*unstable"),
        ("count,comfort.max_c\n1,25\n\n-2,26\n", "line 4, column count: .* -2"),
        ("count,comfort.max_c\nmany,25\n", "line 2, column count: .*'many'"),
        ("count,comfort.max_c\n1,25\n,26\n", "line 3, column count: .*blank"),
        ("count,comfort.max_c\nnan,25\n", "line 2, column count"),
        (
            "count,comfort.max_c,building.nodes\n1,25,3\n1,warm,3\n",
            r"line 3, column comfort\.max_c: .*number",
        ),
        ("count,comfort.max_c\n1,25 °F\n", r"line 2, column comfort\.max_c: .*number"),
        ("count,comfort.max_c\n1,#REF!\n", r"line 2, column comfort\.max_c"),
        ("count,comfort.min_c,comfort.max_c\n1,27,25\n", r"line 2, column comfort\.min_c and comfort\.max_c"),
        (
            "count,building.nodes,weather.file\n1,3,absent.epw\n",
            r"line 2, column weather\.file: .*no such file",
        ),
        ("count,comfort.maxc\n1,25\n", r"column 'comfort\.maxc': .*Did you mean comfort\.max_c"),
        ("count,max_c\n1,25\n", r"Did you mean comfort\.max_c"),
        ("count,horizon.days\n1,2\n", r"column 'horizon\.days': all customers share"),
        ("count,comfort.max_c,comfort.max_c\n1,25,26\n", "twice"),
        ("count,,comfort.max_c\n1,3,25\n", "column 2 has no header"),
        ("comfort.max_c\n25\n", "no column count"),
        ("1,25\n2,26\n", "no header"),
        ("count,comfort.max_c\n0,25\n", "no customers"),
        ("count,comfort.max_c\n", "no rows"),
    ],
)
def test_a_bad_file_names_the_place(read, text, message):
    with pytest.raises(InputError, match=rf"kinds\.csv.*{message}"):
        read(text)
