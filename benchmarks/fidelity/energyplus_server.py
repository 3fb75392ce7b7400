"""EnergyPlus, a step at a time, in an environment of its own. `simulators.py` describes its lines.

The one argument is the folder of EnergyPlus's own test files, which are edited into three all-electric houses:

ranch    186 m², one storey of bare concrete block on a slab; a two-speed 4-ton heat pump, with 15 kW of strips.
ducts    PNNL's 221 m² code house as one zone; a one-speed 3-ton heat pump, 10 kW of strips, leaky ducts in the attic.
storeys  The same with no duct losses, and each storey a zone. The one thermostat is downstairs.

The unit runs for the part of each step that holds the set point, with a loss at part load, and the strips give what
it cannot.
"""

import json
import re
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

#: The objects of an input file, each as its fields. The first field is the object's type.
Objects = list[list[str]]

WARM_UP_DAYS, WARM_UP_C = 3, (20.0, 26.0)
DOWNSTAIRS, UPSTAIRS = "living_unit1", "upstairs"
THERMOSTAT_ZONES = {"ranch": "LIVING ZONE", "ducts": DOWNSTAIRS, "storeys": DOWNSTAIRS}
#: The constructions that take up and give back moisture, each with its entry in EnergyPlus's data set. Every zone
#: must have one.
LININGS = {
    **dict.fromkeys(["EXTWALL:LIVING", "Exterior Wall"], "PaintedGypsum"),
    **dict.fromkeys(["FLOOR:LIVING", "slab"], "Carpet"),
    **dict.fromkeys(["ROOF", "Exterior Roof", "Garage:SteelDoor"], "Plywood"),
}
METERS = {
    "hvac_kw": ["Cooling:Electricity", "Heating:Electricity", "Blower"],
    "backup_kw": ["Strips"],
    "house_kw": ["ElectricityNet:Facility"],
}
_REPLACED = "Version|SimulationControl|Timestep|RunPeriod|Output|Sizing(Period|:Zone|:System)|Site:Loc"


def parsed(text: str) -> Objects:
    objects = re.sub("!.*", "", text).split(";")
    return [[field.strip() for field in each.split(",")] for each in objects if each.strip()]


def read(file: Path, without: str = "$") -> Objects:
    """The file's objects, but for the types that match `without`."""
    return [each for each in parsed(file.read_text("latin-1")) if not re.match(without, each[0])]


def find(idf: Objects, kind: str, name: str = "") -> list[str]:
    return next(each for each in idf if each[0] == kind and each[1].lower().startswith(name.lower()))


def set_sizes(fields: list[str], *values: float) -> None:
    """Put the values in place of the object's "autosize" fields, so that a house is the same in every climate."""
    places = [index for index, field in enumerate(fields) if field == "autosize"]
    for index, value in zip(places, values, strict=True):
        fields[index] = str(value)


def ranch(folder: Path, without: str) -> Objects:
    file = folder / "SingleFamilyHouse_TwoSpeed_MultiStageElectricSuppCoil.idf"
    idf = read(file, without + "|ZoneVentilation")
    set_sizes(find(idf, "AirLoopHVAC:UnitarySystem"), 0.7551, 0.7551)
    set_sizes(find(idf, "Coil:Heating:DX:MultiSpeed"), 10266, 13826)
    set_sizes(find(idf, "Coil:Heating:Electric:MultiStage"), 5000, 10000, 15000)
    find(idf, "ZoneControl:Thermostat")[-1] = "0"  # its own deadband
    # 0.35 air changes an hour, in place of its open windows
    find(idf, "ZoneInfiltration:DesignFlowRate", "LIVING")[5] = "0.045"
    # Only a material with mass can hold moisture. This carpet has the same resistance.
    find(idf, "Material:NoMass", "CP02")[:] = ["Material", "CP02", "Rough", "0.013", "0.06", "120", "1200"]
    for each in idf:  # lived in at weekends too
        if "For: WeekDays" in each:
            weekdays = each[: each.index("For: AllOtherDays")]
            each[:] = [field.replace("WeekDays", "AllDays") for field in weekdays]
    return idf


def ducts(folder: Path, without: str) -> Objects:
    idf = read(folder / "SingleFamilyHouse_HP_Slab.idf", without + "|GroundHeatTransfer")
    find(idf, "BuildingSurface:Detailed", "Floor_unit1")[3:8] = ["slab", DOWNSTAIRS, "", "Ground", ""]
    find(idf, "Coil:WaterHeating:AirToWaterHeatPump:Wrapped").insert(2, "")  # a field that is new in 25.2
    for kind in ("AirTerminal:SingleDuct:ConstantVolume:NoReheat", "Fan:OnOff", "AirLoopHVAC"):
        set_sizes(find(idf, kind), 0.566)
    set_sizes(find(idf, "AirLoopHVAC:UnitaryHeatPump:AirToAir"), 0.566, 0.566)
    set_sizes(find(idf, "Coil:Cooling:DX:SingleSpeed"), 10550, 0.75, 0.566)
    set_sizes(find(idf, "Coil:Heating:DX:SingleSpeed"), 10550, 0.566)
    set_sizes(find(idf, "Coil:Heating:Electric"), 10000)
    # The wheel has no slab preprocessor.
    return idf + parsed(f"""Construction, slab, soil_12in, Concrete_4in, Carpet_n_pad;
        Site:GroundTemperature:BuildingSurface {", 20" * 12};""")


def storeys(folder: Path, without: str) -> Objects:
    idf = ducts(folder, without + "|AirflowNetwork|WindowShadingControl")  # its blinds are never drawn
    for each in idf:
        if each[0] == "BuildingSurface:Detailed" and re.search(
            r"_2\.unit1|ceiling_unit1|Inter zone", each[1]
        ):
            each[4] = UPSTAIRS
    find(idf, "BuildingSurface:Detailed", "Inter zone")[6:8] = ["Zone", DOWNSTAIRS]
    by_area = [each for each in idf if each[0] in ("Lights", "ElectricEquipment") and "Watts/Area" in each]
    idf += [[kind, f"{name} up", UPSTAIRS, *rest] for kind, name, _, *rest in by_area]
    find(idf, "AirTerminal:SingleDuct:ConstantVolume:NoReheat")[5] = "0.283"
    find(idf, "AirLoopHVAC:ZoneSplitter").append("up duct")
    find(idf, "AirLoopHVAC:ZoneMixer").append("up return")
    up, down = UPSTAIRS, DOWNSTAIRS
    return (
        idf
        + parsed(f"""Zone, {up}; InternalMass, up furniture, InteriorFurnishings, {up}, , 9.9;
        AirTerminal:SingleDuct:ConstantVolume:NoReheat, up vent, always_avail, up duct, up inlet, 0.283;
        ZoneHVAC:AirDistributionUnit, up unit, up inlet, AirTerminal:SingleDuct:ConstantVolume:NoReheat, up vent;
        ZoneHVAC:EquipmentList, up list, SequentialLoad, ZoneHVAC:AirDistributionUnit, up unit, 1, 1;
        ZoneHVAC:EquipmentConnections, {up}, up list, up inlet, , up air, up return;
        ZoneCrossMixing, stairs, {up}, always_avail, Flow/Zone, 0.1, , , , {down}, 0;
        ZoneInfiltration:DesignFlowRate, down leak, {down}, always_avail, AirChanges/Hour, , , , 0.2, 1;
        ZoneInfiltration:DesignFlowRate, up leak, {up}, always_avail, AirChanges/Hour, , , , 0.2, 1;
        ZoneInfiltration:DesignFlowRate, attic leak, attic_unit1, always_avail, AirChanges/Hour, , , , 4, 1;""")
    )


def input_text(folder: Path, house: str, first: datetime, last: datetime, minutes: int) -> str:
    """The house's input file, for a run from the day `first` to the day `last`."""
    idf = {"ranch": ranch, "ducts": ducts, "storeys": storeys}[house](folder, _REPLACED)
    find(idf, "Building")[7:9] = ["6", "3"]  # the most and the fewest days of EnergyPlus's own warm-up
    moisture = read(folder / "MoistureMaterials.idf")
    settings = "MaterialProperty:MoisturePenetrationDepth:Settings"
    algorithm = "MoisturePenetrationDepthConductionTransferFunction"
    for _, name, *layers in [each for each in idf if each[0] == "Construction" and each[1] in LININGS]:
        idf.append([settings, layers[-1], *find(moisture, settings, LININGS[name])[2:]])
        idf.append(["SurfaceProperty:HeatTransferAlgorithm:Construction", name, algorithm, name])
    fan = find(idf, "Fan:OnOff")
    strips = next(each for each in idf if each[0].startswith("Coil:Heating:Electric"))
    strips[2] = "allowed"
    idf += parsed(f"""Version, 25.2; SimulationControl, No, No, No, No, Yes; Timestep, {60 // minutes};
        RunPeriod, run, {first:%m, %d, %Y}, {last:%m, %d, %Y}, , No, No;
        ZoneAirHeatBalanceAlgorithm, AnalyticalSolution; ZoneCapacitanceMultiplier:ResearchSpecial, contents, , 7;
        Meter:Custom, Blower, Electricity, {fan[1]}, Fan Electricity Energy;
        Meter:Custom, Strips, Electricity, {strips[1]}, Heating Coil Electricity Energy;
        Schedule:Constant, allowed, , 1;""")
    return "".join(",\n".join(each) + ";\n" for each in idf)


def say(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def serve_house(folder: Path, house: str, weather: str, start: str, days: int, minutes: int) -> None:
    """Run one house. EnergyPlus owns the loop, so its callbacks read the set points and write the readings."""
    from pyenergyplus.api import EnergyPlusAPI

    api = EnergyPlusAPI()
    data, state = api.exchange, api.state_manager.new_state()
    zone, begin = THERMOSTAT_ZONES[house], datetime.fromisoformat(start)
    time = begin - timedelta(days=WARM_UP_DAYS)
    variables = {
        "indoor_c": ("Zone Air Temperature", zone),
        "indoor_rh": ("Zone Air Relative Humidity", zone),
        "outdoor_c": ("Site Outdoor Air Drybulb Temperature", "Environment"),
    }

    def mean_kw(meter: str) -> float:
        joules = data.get_meter_value(state, data.get_meter_handle(state, meter))
        return joules / (60_000 * minutes)

    def before_step(_: Any) -> None:
        line = sys.stdin.readline() if time >= begin else json.dumps(WARM_UP_C)
        if not line:  # the benchmark has gone, and a callback from C cannot raise
            api.runtime.stop_simulation(state)
            return
        for mode, set_c in zip(("Heating", "Cooling"), json.loads(line), strict=True):
            actuator = data.get_actuator_handle(state, "Zone Temperature Control", f"{mode} Setpoint", zone)
            data.set_actuator_value(state, actuator, float(set_c))

    def after_step(_: Any) -> None:
        nonlocal time
        if data.warmup_flag(state):
            return
        time += timedelta(minutes=minutes)
        if time >= begin:
            now = {
                key: data.get_variable_value(state, data.get_variable_handle(state, *variable))
                for key, variable in variables.items()
            }
            passed = {key: sum(map(mean_kw, meters)) for key, meters in METERS.items()}
            say({"passed": passed if time > begin else {}, "now": now})

    for variable in variables.values():
        data.request_variable(state, *variable)
    api.runtime.callback_begin_zone_timestep_after_init_heat_balance(state, before_step)
    api.runtime.callback_end_zone_timestep_after_zone_reporting(state, after_step)
    api.runtime.set_console_output_status(state, False)
    with tempfile.TemporaryDirectory() as work:
        text = input_text(folder, house, time, begin + timedelta(days=days - 1), minutes)
        Path(work, "in.idf").write_text(text, "latin-1")
        if api.runtime.run_energyplus(state, ["-d", work, "-w", weather, str(Path(work, "in.idf"))]):
            sys.exit(Path(work, "eplusout.err").read_text("latin-1")[-3000:])
    api.state_manager.delete_state(state)


def main() -> None:
    import pyenergyplus

    say({"weather": str(Path(pyenergyplus.__file__).parent / "data" / "weather")})
    while line := sys.stdin.readline():
        serve_house(Path(sys.argv[1]), **json.loads(line))


if __name__ == "__main__":
    main()
