"""Write the synthetic logs that the examples read: python configs/make_logs.py"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from scipy.integrate import solve_ivp

FOLDER = Path(__file__).parent


def write(name: str, header: str, rows: list[str]) -> None:
    note = "# Synthetic data, written by make_logs.py."
    (FOLDER / name).write_text("\n".join([note, header, *rows, ""]))


def heater(rng: np.random.Generator) -> None:
    """A heater a little unlike the scenario's model, in a room that slowly warms."""
    heat = probe = room = 21.0
    rows = []
    for t in range(900):
        power = round(50 + 45 * np.sin(2 * np.pi * t / 280), 1)
        lost = 400 <= t < 430 or rng.random() < 0.02
        rows.append(f"{t},{power},{'' if lost else f'{probe + rng.normal(0, 0.3):.2f}'}")
        probe += (heat - probe) / 16
        heat += (room - heat) / 145 + 0.0053 * power + rng.normal(0, 0.03)
        room += 0.002
    write("heater.csv", "time,power,temperature", rows)


def pendulum(rng: np.random.Generator) -> None:
    """Three light barriers across the swing of a damped pendulum."""
    times = 0.05 * np.arange(200)
    swing = solve_ivp(
        lambda t, x: [x[1], -9.81 * np.sin(x[0]) - 0.15 * x[1]],
        (0, times[-1]),
        [1.4, 0],
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    )
    beyond = np.sin(swing.y[0])[:, None] + rng.normal(0, 0.02, (len(times), 3)) >= [-0.4, 0.1, 0.5]
    rows = [
        f"{t:.2f},{a:d},{b:d},{c:d}" for t, (a, b, c) in zip(times, beyond.tolist(), strict=True)
    ]
    write("pendulum.csv", "time,left,middle,right", rows)


def zeno_runs(rng: np.random.Generator) -> None:
    """5,000 atoms per run, under a noise that is redrawn with probability 0.1."""
    rows = []
    for run in range(40):
        survivors, q = 5000, 0.0
        for step in range(1, 61):
            if step == 1 or rng.random() < 0.1:
                q = 0.999 if rng.random() < 0.8 else 0.95
            survivors = rng.binomial(survivors, q)
            rows.append(f"{run},{step},{survivors},5000")
    write("zeno-runs.csv", "run,measurement,survivors,shots", rows)


def gate_counts(rng: np.random.Generator) -> None:
    """20,000 shots of the gate exp(-i π/7 XX), a little depolarised, read with 2% errors."""
    swapped, flip = np.sin(np.pi / 7) ** 2, np.array([[0.98, 0.02], [0.02, 0.98]])
    gate = (1 - swapped) * np.eye(4) + swapped * np.eye(4)[::-1]
    joint = np.array([[6], [9], [4], [6]]) / 25 * (0.96 * gate + 0.01) @ np.kron(flip, flip)
    counts = rng.multinomial(20_000, joint.ravel())
    rows = [f"{k // 4:02b},{k % 4:02b},{count}" for k, count in enumerate(counts)]
    write("gate-counts.csv", "initial,final,count", rows)


def qubit_counts(rng: np.random.Generator) -> None:
    """5,000 shots of a thermal qubit with energies ±1, which flips a third of the time."""
    initial = np.exp([[1.0], [-1.0]]) / (2 * np.cosh(1))
    counts = rng.multinomial(5000, (initial * (1 + np.eye(2)) / 3).ravel())
    rows = [f"{k // 2},{k % 2},{count}" for k, count in enumerate(counts)]
    write("qubit-counts.csv", "initial,final,count", rows)


def room_events(rng: np.random.Generator) -> None:
    """Twelve hours of a room, with a row for each change, one device after another."""
    start, above_outside = datetime(2026, 3, 28, 20, tzinfo=UTC), 8.0
    histories: dict[str, list[str]] = {}
    for minute in range(720):
        heating = minute % 150 < 85
        mild, warm = above_outside + rng.normal(0, 0.1, 2) >= [10, 15]
        states = {"binary_sensor.mild": mild, "binary_sensor.warm": warm, "switch.heater": heating}
        for name, is_on in states.items():
            lost = name.endswith("warm") and 400 <= minute < 440
            histories.setdefault(name, []).append(
                "unavailable" if lost else "on" if is_on else "off"
            )
        above_outside += (24 * heating - above_outside) * -np.expm1(-1 / 60) + rng.normal(0, 0.1)
    rows = []
    for name, history in histories.items():
        for minute, state in enumerate(history):
            if minute == 0 or state != history[minute - 1]:
                moment = (start + timedelta(minutes=minute)).astimezone(ZoneInfo("Europe/Rome"))
                rows.append(f"{name},{state},{moment.isoformat()}")
    write("room-events.csv", "entity_id,state,last_changed", rows)


def device_counts(rng: np.random.Generator) -> None:
    """8,192 shots of two thermal qubits that partly swap and flip. Bit 0 is a key's last."""
    weights = np.exp(-0.8 * np.array([0, 1, 1.5, 2.5]))
    moves = 0.6 * np.eye(4) + 0.2 * np.eye(4)[[0, 2, 1, 3]] + 0.2 / 4
    counts = rng.multinomial(8192, (weights[:, None] / weights.sum() * moves).ravel())
    keyed = {f"{k % 4:02b} {k // 4:02b}": int(count) for k, count in enumerate(counts)}
    (FOLDER / "device-counts.json").write_text(json.dumps(keyed, indent=1) + "\n")


def rabi_counts(rng: np.random.Generator) -> None:
    """400 shots at each of 40 waits, from the Bloch equations of a driven, decaying qubit."""
    rabi, detuning, decay, waits = 2.2, 0.9, 0.15, 0.25 * np.arange(1, 41)
    rates = np.array([[-decay / 2, -detuning, 0], [detuning, -decay / 2, -rabi], [0, rabi, -decay]])
    bloch = solve_ivp(
        lambda t, r: rates @ r + [0, 0, decay], (0, waits[-1]), [0, 0, 1], t_eval=waits, rtol=1e-10
    )
    survived = rng.binomial(400, (1 + bloch.y[2]) / 2)
    rows = [f"{wait},{count},400" for wait, count in zip(waits, survived, strict=True)]
    write("rabi-counts.csv", "wait,survived,shots", rows)


if __name__ == "__main__":
    heater(np.random.default_rng(1))
    pendulum(np.random.default_rng(2))
    zeno_runs(np.random.default_rng(3))
    gate_counts(np.random.default_rng(4))
    qubit_counts(np.random.default_rng(5))
    room_events(np.random.default_rng(6))
    device_counts(np.random.default_rng(7))
    rabi_counts(np.random.default_rng(8))
