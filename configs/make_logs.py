"""Write the synthetic logs that the examples read: python configs/make_logs.py"""

from pathlib import Path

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


if __name__ == "__main__":
    heater(np.random.default_rng(1))
    pendulum(np.random.default_rng(2))
    zeno_runs(np.random.default_rng(3))
    gate_counts(np.random.default_rng(4))
    qubit_counts(np.random.default_rng(5))
