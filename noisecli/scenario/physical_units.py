"""The units that may follow a number. Each becomes seconds, or per second."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Unit:
    name: str
    time_power: int
    """1 for a time, and −1 for a frequency."""
    power_of_ten: int

    def scale(self, value: Any) -> Any:
        # 1e6 is exact in binary and 1e-6 is not, so dividing makes `5 us` equal 5e-6 to the bit.
        factor = 10.0 ** abs(self.power_of_ten)
        return value * factor if self.power_of_ten > 0 else value / factor


# Both the micro sign and the Greek mu are here.
_TIMES = {"s": 0, "ms": -3, "us": -6, "\u00b5s": -6, "\u03bcs": -6, "ns": -9, "ps": -12}
_FREQUENCIES = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}

UNITS = {name: Unit(name, 1, power) for name, power in _TIMES.items()}
UNITS |= {name: Unit(name, -1, power) for name, power in _FREQUENCIES.items()}
