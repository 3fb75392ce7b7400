"""What every later release must keep. Add to these lists freely; take nothing out."""

import inspect
import re
import tomllib
from pathlib import Path

import pytest
import typer

import precool
import precool.dp
import precool.models
from precool.cli import app
from precool.models.scenario.scenario import table_classes
from precool.solvers.methods import METHODS, options_of

DOCS = Path(__file__).parents[1] / "docs"
NAMES = {
    precool: "Battery Bill Building Comfort ComfortError Control Controller Design Ev Fit HomeAssistant Horizon"
    " Household Hvac InputError Plan Planner PrecoolWarning Prices Problem Result Scenario SolverError Tariff Utility"
    " WaterHeater Weather bill evaluate example fit linear_program load_scenario load_tariff optimal_prices"
    " paper_scenario schedule",
    precool.models: "House LinearSystem battery_block bill_block ev_block house_arrays house_block house_frame"
    " site_block site_frame water_heater_block",
    precool.dp: "Solution solve",
}
PARAMETERS = {
    precool.schedule: "scenario method solver strict options",
    precool.evaluate: "scenario cool_c heat_c method commands",
    precool.bill: "load_kw tariff timezone skip_gaps",
    precool.load_scenario: "path changes",
    precool.load_tariff: "path name",
    precool.optimal_prices: "scenario customers cases evaluate search method workers scheduler on_peak_dearer initial"
    " progress options",
    precool.fit: "log time indoor outdoor heat cool sun heat_unit temperature_unit time_unit date_order cop"
    " cooling_capacity_kw heating_capacity_kw aux_capacity_kw electric meter meter_file weather humidity"
    " power_unit timezone",
    precool.Planner: "scenario",
    precool.Planner.schedule: "self scenario",
    precool.Planner.at_prices: "self off_peak on_peak demand",
    precool.Scenario.updated: "self changes",
    precool.models.house_block: "scenario allow_discomfort formulation ends inputs exclusive",
    precool.models.bill_block: "scenario grid_kw mutable weights",
    precool.models.site_block: "scenario allow_shortfall formulation ends inputs exclusive",
    precool.models.battery_block: "scenario allow_shortfall ends inputs exclusive",
    precool.models.water_heater_block: "scenario allow_shortfall ends inputs exclusive",
    precool.models.ev_block: "scenario allow_shortfall ends inputs exclusive",
    precool.Controller: "scenario",
    precool.Controller.step: "self now room_c meter_kw outdoor_c peak_so_far_kw readings",
    precool.models.house_frame: "block",
    precool.models.site_frame: "block",
    precool.models.house_arrays: "scenario",
    precool.dp.solve: "scenario cap_kw grid_points",
}
METHOD_OPTIONS = {
    "lp": "solver time_limit_s solver_options calm",
    "dp": "grid_points refine",
    "dp-printed": "grid_points",
    "nlp": "tolerance",
    "constant": "",
    "precool": "",
    "programme": "periods weekend rounded",
    "mpc": "forecast_error_k seed",
}
SCENARIO_FLAGS = "--example --weather --tariff --start --days --step --set"
METHOD_FLAGS = (
    "--solver --time-limit --solver-option --calm --grid --periods --weekend --round --forecast-error --seed"
)
FLAGS = {
    "schedule": f"--method --strict --json --csv --plot {SCENARIO_FLAGS} {METHOD_FLAGS}",
    "compare": f"--methods --json --plot --html {SCENARIO_FLAGS} {METHOD_FLAGS}",
    "init": "--area --construction --json",
    "plans": "--meter --column --unit --date-order --stamps --year --method --json"
    f" {SCENARIO_FLAGS} {METHOD_FLAGS}",
    "bill": "--tariff --name --year --column --unit --date-order --timezone --stamps --skip-gaps --holidays"
    " --billing-day --demand-minutes --peaks-averaged --fixed --price-file --price-column --price-unit"
    " --price-date-order --price-stamps --price-factor --price-adder --export-price --export-price-file"
    " --export-price-column --export-price-unit --export-price-date-order --export-price-stamps --true-up-month --json",
    "fit": "--time --indoor --outdoor --heat --cool --sun --heat-unit --temperature-unit --time-unit --date-order --cop"
    " --cooling-capacity --heating-capacity --aux-capacity --electric --meter --meter-file --weather --humidity"
    " --power-unit --timezone --base --out --plot --json",
    "next": f"--state --room --now --peak --meter --outdoor --battery --water --ev-needed --ev-plugged"
    f" --json {SCENARIO_FLAGS}",
    "run": f"--state --once --dry-run --json {SCENARIO_FLAGS}",
    "log": "--out --days --json",
    "prices": "--customers --cases --evaluate --search --method --on-peak-dearer --initial --workers --scheduler"
    " --out --json --plot"
    f" {SCENARIO_FLAGS} {METHOD_FLAGS}",
}
KEYS = {
    "horizon": "start days step_minutes timezone",
    "weather": "temperature_c irradiance_w_m2 file column unit date_order",
    "building": "wall nodes wall_thickness_m diffusivity_m2_s wall_conductance_wm_k envelope_resistance_k_w"
    " inner_resistance_k_w envelope_capacity_kwh_k air_capacity_kwh_k internal_gain_kw solar_aperture_m2 "
    "mass_hours mass_capacity_kwh_k mass_outdoor_share mass_gain_share initial_c",
    "hvac": "cooling_cop cooling_capacity_kw heating_cop heating_capacity_kw cooling_cop_per_room_k heating_fuel_price"
    " backup_capacity_kw heating_cop_per_room_k cooling_cop_drop_per_kw",
    "comfort": "min_c max_c unit min_f max_f",
    "household": "base_load_kw pv_kw load_file load_column load_unit load_date_order pv_file pv_column pv_unit"
    " pv_date_order load_stamps pv_stamps import_limit_kw pv_curtailable export_limit_kw load_includes_hvac",
    "battery": "capacity_kwh power_kw round_trip_efficiency reserve_kwh initial_kwh wear_cost grid_charging export",
    "water_heater": "volume_l power_kw cop loss_w_k min_c max_c ambient_c inlet_c initial_c draw_l min_f max_f"
    " ambient_f inlet_f initial_f",
    "ev": "power_kw efficiency plugged_hours daily_kwh min_power_kw",
    "tariff": "off_peak on_peak demand on_peak_hours price rate export_price peak_so_far_kw file name price_file"
    " price_column price_unit price_date_order price_stamps demand_minutes holidays billing_day price_factor"
    " price_adder fixed peaks_averaged true_up_month export_price_file export_price_column export_price_unit"
    " export_price_date_order export_price_stamps",
    "utility": "energy_cost capacity_cost peak quadratic_cost other_load_kw revenue cost_file cost_column cost_unit"
    " cost_date_order cost_stamps other_load_file other_load_column other_load_unit other_load_date_order"
    " other_load_stamps",
    "design": "form periods on_peak_hours seasons weekend demand search_hours fixed_charge responding"
    " max_ratio max_bill_increase",
    "control": "forecast_hours",
    "home_assistant": "url climate weather meter hold_hours battery water ev_needed ev_plugged price pv_forecast"
    " pause prefix commands_per_day",
    "fitted": "source mode doubts humid cycles mass_error load_error room_error_per_k unforeseen_kw"
    " capacity_error coldest_c",
}


@pytest.mark.parametrize("package", NAMES, ids=lambda package: package.__name__)
def test_public_names_each_with_a_docstring_and_a_place_in_the_reference(package):
    assert sorted(package.__all__) == dir(package) == NAMES[package].split()
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}`" in (DOCS / "reference.md").read_text()


@pytest.mark.parametrize("function", PARAMETERS, ids=lambda function: function.__qualname__)
def test_parameters(function):
    assert " ".join(inspect.signature(function).parameters) == PARAMETERS[function]


def test_methods_and_their_options():
    assert {method: " ".join(options_of(method)) for method in METHODS} == METHOD_OPTIONS


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    flags = {
        name: [each.opts[0] for each in commands[name].params if each.opts[0][0] == "-"] for name in commands
    }
    assert flags == {name: listed.split() for name, listed in FLAGS.items()}


def test_scenario_keys_each_with_a_place_in_the_docs():
    known = {key for part in table_classes().values() for key in part._known_keys()}
    assert known == {f"{table}.{key}" for table, keys in KEYS.items() for key in keys.split()}
    assert known <= set(
        re.findall(r"`(\w+\.\w+)`", (DOCS / "scenario.md").read_text() + (DOCS / "files.md").read_text())
    )


def test_the_version_is_the_same_wherever_it_stands(run):
    version = tomllib.loads((DOCS.parent / "pyproject.toml").read_text())["project"]["version"]
    assert (precool.__version__, run("--version").out) == (version, f"precool {version}\n")
    assert f"\nversion: {version}\n" in (DOCS.parent / "CITATION.cff").read_text()
