"""The units that may follow a number. Each becomes seconds, or per second.

With ħ = 1 an energy is an angular frequency, and so is a temperature, through Boltzmann's constant.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Unit:
    name: str
    time_power: int
    """1 for a time, and −1 for a frequency, a rate or an energy."""
    power_of_ten: int
    energy: str | None = None
    """For an energy or a temperature: the unit that the power of ten multiplies."""

    @property
    def changes_value(self) -> bool:
        return bool(self.power_of_ten or self.energy)

    def scale(self, value: Any) -> Any:
        if self.energy:
            value = value * _radians_per_second(self.energy)
        # 1e6 is exact in binary and 1e-6 is not, so dividing makes `5 us` equal 5e-6 to the bit.
        factor = 10.0 ** abs(self.power_of_ten)
        return value * factor if self.power_of_ten > 0 else value / factor


@cache
def _radians_per_second(energy: str) -> float:
    from scipy import constants  # Most scenarios need none of them.

    joules = {"cm^-1": 100 * constants.h * constants.c, "eV": constants.e, "K": constants.k}
    return joules[energy] / constants.hbar


# Both the micro sign and the Greek mu are here.
_TIMES = {"s": 0, "ms": -3, "us": -6, "\u00b5s": -6, "\u03bcs": -6, "ns": -9, "ps": -12, "fs": -15}
_FREQUENCIES = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}
_ENERGIES = {
    "cm^-1": ("cm^-1", 0),
    "eV": ("eV", 0),
    "meV": ("eV", -3),
    "K": ("K", 0),
    "mK": ("K", -3),
}

UNITS = {name: Unit(name, 1, power) for name, power in _TIMES.items()}
UNITS |= {name: Unit(name, -1, power) for name, power in _FREQUENCIES.items()}
UNITS |= {name: Unit(name, -1, power, base) for name, (base, power) in _ENERGIES.items()}

PER_TIME = {name: Unit(name, -1, -power) for name, power in _TIMES.items()}
"""What each time means after a slash, as in `2 /ps`."""
