"""The paper's physical check: the forecast pick-up beside a GridLAB-D simulation of it.

Eleven copies of a house with electric space and water heating go through simulated January
weather. One keeps its supply; the others lose it at the same time, for 1 to 10 hours. Gridcast sees
the 15-minute readings and the temperature up to then.
"""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import gridlabd
import numpy as np
import polars as pl

from gridcast import Forecaster
from gridcast.cli.tables import print_table

START = datetime(2024, 1, 1, tzinfo=UTC)
LENGTHS = range(1, 11)

MODEL = """
#set randomseed=1
#set minimum_timestep=60
clock {{ timezone UTC0; starttime '{start}'; stoptime '{stop}'; }}
module tape;
module climate;
module powerflow {{ solver_method FBS; }}
module residential {{ implicit_enduses LIGHTS|PLUGS; }}
object climate {{
    name weather;
    object player {{ property temperature; file "{folder}/weather.csv"; }};
}}
object triplex_meter {{ name supply; phases AS; bustype SWING; nominal_voltage 120; }}
"""
HOUSE = """
object triplex_meter {{
    name meter{hours}; parent supply; phases AS; nominal_voltage 120;
    object player {{ property service_status; file "{folder}/service{hours}.csv"; }};
}}
object house {{
    name house{hours}; parent meter{hours};
    floor_area 1800; thermal_integrity_level NORMAL; heating_setpoint 69; air_temperature 69;
    mass_temperature 69; heating_system_type RESISTANCE; cooling_system_type NONE;
    include_solar_quadrant NONE; // without a weather file the sun's position is undefined
    object recorder {{
        property total_load; interval 60; file "{folder}/load{hours}.csv";
    }};
    object waterheater {{
        tank_volume 50; heating_element_capacity 4.5 kW; tank_setpoint 130; temperature 130;
        thermostat_deadband 4; tank_UA 3; location INSIDE; heat_mode ELECTRIC;
        waterheater_model ONEZNODE;
        object player {{ property water_demand; file "{folder}/water.csv"; }};
    }};
}}
"""


def stamp(hours):
    return f"{START + timedelta(hours=hours):%Y-%m-%d %H:%M:%S}"


def write_player(path, changes):
    path.write_text("".join(f"{stamp(hours)},{value}\n" for hours, value in changes))


def simulate(outage_at, seed):
    """The hourly temperature in °C, and each house's kW by the minute, by its outage's length."""
    random, hours = np.random.default_rng(seed), np.arange(outage_at + 36)
    drift = np.convolve(random.normal(0, 0.6, len(hours) + 47), np.ones(48), "valid")
    celsius = -3 + 4 * np.cos((hours - 15) * np.pi / 12) + drift
    quarters = np.arange(4 * len(hours)) / 4
    busy = np.isin(quarters // 1 % 24, (6, 7, 18, 19, 20))
    gallons = random.uniform(0.2, 0.9, len(quarters)) * (random.random(len(quarters)) < 0.3 * busy)
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_player(folder / "weather.csv", enumerate(celsius * 1.8 + 32))
        write_player(folder / "water.csv", zip(quarters, gallons, strict=True))
        text = MODEL.format(start=stamp(0), stop=stamp(len(hours)), folder=folder)
        for length in (0, *LENGTHS):
            cut = [(outage_at, "OUT_OF_SERVICE"), (outage_at + length, "IN_SERVICE")]
            write_player(folder / f"service{length}.csv", [(0, "IN_SERVICE"), *cut * (length > 0)])
            text += HOUSE.format(hours=length, folder=folder)
        (folder / "houses.glm").write_text(text)
        simulator = gridlabd.GridLabD()
        simulator.set_working_directory(name)
        if simulator.load(str(folder / "houses.glm")) or simulator.run():
            raise SystemExit(f"GridLAB-D failed: {simulator.get_messages()}")
        simulator.finalize()
        loads = {
            length: np.loadtxt(folder / f"load{length}.csv", delimiter=",", usecols=1)
            for length in (0, *LENGTHS)
        }
    return celsius, loads


def forecast(celsius, kw, outage_at):
    """Each model's last forecast before the outage."""
    kwh = kw[: outage_at * 60].reshape(-1, 15).mean(axis=1) / 4
    readings = pl.concat(
        pl.DataFrame(
            {
                "kind": kind,
                "series": "SIM_HOUSE",
                "time": [START + timedelta(minutes=minutes * i) for i in range(len(values))],
                "minutes": minutes,
                "value": values,
            }
        )
        for kind, minutes, values in (("temperature", 60, celsius[:outage_at]), ("meter", 15, kwh))
    )
    update = Forecaster(only=["meter"], models=["auto", "arima"]).feed(readings)
    return {message.model: message for message in update.forecasts}


def observe(loads, outage_at, hours):
    """The simulated energy not served, 15-minute peak, duration, and energy that was made up.

    The pick-up ends when the heating first switches off.
    """
    start, end = outage_at * 60, (outage_at + hours) * 60
    after, normal = loads[hours][end : end + 1440], loads[0][end : end + 1440]
    minutes = 2 + np.argmax(after[2:] < after[2:10].max() / 2)
    peak = after[: 15 * (1 + minutes // 15)].reshape(-1, 15).mean(axis=1).max()
    return loads[0][start:end].sum() / 60, peak, minutes / 60, (after - normal).sum() / 60


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--days", type=int, default=14, help="of history before the outage")
    options.add_argument("--hour", type=int, default=9, help="at which the outage starts")
    options.add_argument("--seed", type=int, default=1, help="of the weather and the hot water")
    arguments = options.parse_args()
    outage_at = 24 * arguments.days + arguments.hour
    celsius, loads = simulate(outage_at, arguments.seed)
    for model, message in forecast(celsius, loads[0], outage_at).items():
        ours, rows = message.pickup, []
        for i, hours in enumerate(LENGTHS):
            energy, peak, duration, made_up = observe(loads, outage_at, hours)
            rows.append(
                (
                    f"{hours}h",
                    *(f"{x:.1f}" for x in (energy, ours.energy_kwh[i], made_up, peak)),
                    f"{ours.peak_kw[i]:.1f} ({ours.peak_q05[i]:.1f}-{ours.peak_q95[i]:.1f})",
                    f"{duration:.2f}",
                    f"{ours.duration_hours[i]:.2f} "
                    f"({ours.duration_q05[i]:.2f}-{ours.duration_q95[i]:.2f})",
                )
            )
        print(f"\nSimulated, beside {model} (90% interval)")
        header = "outage", "lost kWh", model, "made up", "peak kW", model, "hours", model
        print_table(header, rows, 1)


if __name__ == "__main__":
    main()
