"""The `data` section: a recorded log, or one that arrives on standard input."""

from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, model_validator

from noisecli.engines.estimate.sensors import Sensors
from noisecli.errors import suggest
from noisecli.scenario.fields import Positive, Problem, Real, Section, Text, at
from noisecli.scenario.files import InputFiles
from noisecli.scenario.lists import OneOrEach
from noisecli.tasks.estimate.logs.clock import TimeKeys
from noisecli.tasks.estimate.logs.columns import Columns
from noisecli.tasks.estimate.logs.live import follow_log
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.recorded import read_log

_COLUMN_KEYS = ("readings", "signals", "inputs", "thresholds")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = suggest(name, available_timezones())
        advice = near if near.startswith("did") else "give a name such as Europe/Rome or UTC"
        raise ValueError(f"there is no time zone '{name}'; {advice}") from None
    return name


class Pivot(Section):
    """For a log with a row per sensor. The other keys then name values of the `name` column."""

    name: Text
    """The column that says which sensor or input a row is about."""
    value: Text
    """The column of their values."""


class DataSection(Section):
    """A log of sensors, and how its rows become samples."""

    file: Text
    """A table with a header, or "-" for standard input."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    readings: OneOrEach[Text] | None = None
    """A column of readings for each sensor."""
    signals: OneOrEach[Text] | None = None
    """Or an analog column for each, which is thresholded, and scores the estimate."""
    inputs: OneOrEach[Text] | None = None
    """A column for each input."""
    thresholds: OneOrEach[Text] | None = None
    """A column for each sensor's threshold, such as a thermostat's setpoint."""
    time: Text | None = None
    """The column of times, or `none`. By default one with a usual name, such as time."""
    time_unit: Positive | None = None
    """One unit of that column, or one second of its timestamps, in the units of dt."""
    time_zone: Annotated[Text, AfterValidator(_known_zone)] | None = None
    """Where timestamps without an offset were taken, such as Europe/Rome."""
    day_first: bool | None = None
    """Whether 01/02/2026 is the first of February. By default this is told from the dates."""
    hold: bool = False
    """For a log of changes: a sample takes the last value at or before its time."""
    words: dict[str, Real] = {}  # noqa: RUF012 (pydantic copies it)
    """What the log's own words stand for, such as `{open: 0, closed: 1}`."""
    pivot: Pivot | None = None
    """For a log with one row per sensor and time: the columns of the name and of the value."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.readings and self.signals:
            self.one_of("readings", "signals")
        if self.time == "none" and (self.hold or self.pivot):
            raise Problem(f"`{'hold' if self.hold else 'pivot'}` needs the rows' times", "time")
        if self.live and self.sheet is not None:
            raise Problem("standard input is text, and has no sheets", "sheet")
        return self

    @property
    def live(self) -> bool:
        return self.file == "-"

    def columns(self, sensors: Sensors, dt: float | None) -> Columns:
        """Check the named columns against the sensors, and gather them."""
        kind = "readings" if self.readings else "signals"
        for key in (kind, "thresholds"):
            if (names := getattr(self, key)) is not None and len(names) != sensors.count:
                raise Problem(
                    f"expected {sensors.count} columns, one per sensor; found {len(names)}", key
                )
        if self.hold and dt is None:
            raise Problem(
                "a log of changes needs `system.dt`, the time between two samples", "hold"
            )
        return Columns(
            sensed=tuple(getattr(self, kind) or ()),
            inputs=tuple(self.inputs or ()),
            thresholds=tuple(self.thresholds or ()),
            top_levels=tuple(sensors.top_levels.tolist()) if kind == "readings" else None,
            pivot=(self.pivot.name, self.pivot.value) if self.pivot else None,
            words=tuple(self.words.items()),
        )

    def read(self, files: InputFiles, sensors: Sensors, dt: float | None) -> Log:
        columns = self.columns(sensors, dt)
        try:
            return files.parse(self.file, read_log, columns, self._time_keys(dt), self.sheet)
        except ValueError as error:
            with at(self._key_to_blame(str(error))):
                raise

    def follow(
        self,
        arrivals: Iterable[list[str]],
        sensors: Sensors,
        dt: float | None,
        warn: Callable[[str], None],
    ) -> Iterator[Log]:
        """Yield the samples in groups, each as soon as it is final."""
        return follow_log(arrivals, self.columns(sensors, dt), self._time_keys(dt), warn)

    def _time_keys(self, dt: float | None) -> TimeKeys:
        return TimeKeys(self.time, self.time_unit, self.time_zone, self.day_first, dt, self.hold)

    def _key_to_blame(self, message: str) -> str:
        for key in _COLUMN_KEYS:
            for name in getattr(self, key) or ():
                if f"no column '{name}'" in message or f"no row for '{name}'" in message:
                    return key
        return "file"
