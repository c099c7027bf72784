"""A house in GridLAB-D with electric space and water heating, in simulated winter weather."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import gridlabd
import numpy as np

START = datetime(2024, 1, 1, tzinfo=UTC)
HISTORY_DAYS = 14
SETTLING_HOURS, RECOVERY_HOURS = 24, 20  # simulated before and after an outage's start
HEATING = {
    "resistance": "heating_system_type RESISTANCE; cooling_system_type NONE",
    # GridLAB-D gives a heat pump resistance heaters, for when the house is too cold.
    "heat pump": "heating_system_type HEAT_PUMP; cooling_system_type ELECTRIC",
}
INSULATION = ("BELOW_NORMAL", "NORMAL", "ABOVE_NORMAL", "GOOD", "VERY_GOOD")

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
COPY = """
object triplex_meter {{
    name meter{hours}; parent supply; phases AS; nominal_voltage 120;
    object player {{ property service_status; file "{folder}/service{hours}.csv"; }};
}}
object house {{
    name house{hours}; parent meter{hours}; {heating};
    floor_area {house.square_feet}; thermal_integrity_level {house.insulation};
    heating_setpoint {house.setpoint_f}; air_temperature {house.setpoint_f};
    mass_temperature {house.setpoint_f}; cooling_setpoint 80;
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


@dataclass(frozen=True)
class House:
    """By default, like the paper's: a January in Boston, and an outage from 09:00."""

    heating: str
    seed: int = 1  # of the weather and the hot water
    square_feet: int = 1800
    insulation: str = "NORMAL"
    setpoint_f: int = 69
    mean_celsius: float = -3.0
    outage_hour: int = 9
    days: int = HISTORY_DAYS

    @classmethod
    def drawn(cls, heating, seed):
        random = np.random.default_rng([seed, 0])
        size, setpoint, hour = random.integers((1000, 66, 0), (2400, 73, 24)).tolist()
        insulation, celsius = str(random.choice(INSULATION)), random.uniform(-8, 3)
        return cls(heating, seed, size, insulation, setpoint, celsius, hour)

    @property
    def outage_at(self):
        return 24 * self.days + self.outage_hour

    def conditions(self):
        """The hourly temperature in °C, and each quarter hour's hot water in gallons a minute."""
        random, hours = np.random.default_rng(self.seed), np.arange(self.outage_at + 36)
        drift = np.convolve(random.normal(0, 0.6, len(hours) + 47), np.ones(48), "valid")
        celsius = self.mean_celsius + 4 * np.cos((hours - 15) * np.pi / 12) + drift
        busy = np.isin(hours.repeat(4) % 24, (6, 7, 18, 19, 20))
        return celsius, random.uniform(0.2, 0.9, len(busy)) * (
            random.random(len(busy)) < 0.3 * busy
        )

    def history(self):
        """The kW of each minute before the outage."""
        return self._simulate(0, self.outage_at, [0])[0][: self.outage_at * 60]

    def outages(self, lengths):
        """The kW of each minute from the outage's start, by its length; 0 is for no outage."""
        start, stop = self.outage_at - SETTLING_HOURS, self.outage_at + RECOVERY_HOURS
        loads = self._simulate(start, stop, [0, *lengths])
        return {length: kw[SETTLING_HOURS * 60 :] for length, kw in loads.items()}

    def _simulate(self, start, stop, lengths):
        (celsius, gallons), at = self.conditions(), self.outage_at
        with TemporaryDirectory() as name:
            folder = Path(name)
            write_player(folder / "weather.csv", enumerate(celsius[start:] * 1.8 + 32, start))
            draws = enumerate(gallons[4 * start :], 4 * start)
            write_player(folder / "water.csv", ((quarter / 4, flow) for quarter, flow in draws))
            text = MODEL.format(start=stamp(start), stop=stamp(stop), folder=folder)
            for hours in lengths:
                cut = [(at, "OUT_OF_SERVICE"), (at + hours, "IN_SERVICE")] if hours else []
                write_player(folder / f"service{hours}.csv", [(start, "IN_SERVICE"), *cut])
                heating = HEATING[self.heating]
                text += COPY.format(hours=hours, folder=folder, house=self, heating=heating)
            (folder / "houses.glm").write_text(text)
            simulator = gridlabd.GridLabD()
            simulator.set_working_directory(name)
            if simulator.load(str(folder / "houses.glm")) or simulator.run():
                raise SystemExit(f"GridLAB-D failed: {simulator.get_messages()}")
            simulator.finalize()
            return {
                hours: np.loadtxt(folder / f"load{hours}.csv", delimiter=",", usecols=1)
                for hours in lengths
            }
