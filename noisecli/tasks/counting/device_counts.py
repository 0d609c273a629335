"""Counts as Qiskit and Amazon Braket return them, saved as JSON.

Qiskit writes classical bit 0 at the right of a key, and Braket writes its first measured qubit at
the left.
"""

import json
import re
from collections import Counter
from typing import Any, Literal

import numpy as np

from noisecli.scenario.files import Understood
from noisecli.scenario.readers.text import decode
from noisecli.tasks.counting.pairs_table import Pairs

BitOrder = Literal["qiskit", "braket"]
_COUNT_KEYS = ("counts", "measurement_counts", "measurementCounts")
_QUBIT_KEYS = ("measured_qubits", "measuredQubits")


def read_device_counts(
    content: bytes, order: BitOrder, initial: tuple[int, ...], final: tuple[int, ...]
) -> Understood[Pairs]:
    """`initial` and `final` list the bits of each outcome, the most significant first."""
    result = _single_result(_parsed(content))
    counts = _counts_in(result)
    keys = _bit_strings(list(counts), order, _stated_width(result), max(*initial, *final) + 1)
    position_of = _positions(result, order, len(keys[0]))
    if absent := [bit for bit in (*initial, *final) if bit not in position_of]:
        raise ValueError(
            f"there is no bit {absent[0]}; the keys hold the bits "
            f"{', '.join(map(str, sorted(position_of)))}"
        )

    def outcome(key: str, bits: tuple[int, ...]) -> int:
        return int("".join(key[position_of[bit]] for bit in bits), 2)

    outcomes = np.array([[outcome(key, bits) for key in keys] for bits in (initial, final)])
    pairs = Pairs.pooled(outcomes, np.array(list(counts.values()), float), len(initial))
    side = "right" if order == "qiskit" else "left"
    account = [f"{len(keys):,} keys of {len(keys[0])} bits, with the first bit at the {side}"]
    if unused := sorted(set(position_of) - {*initial, *final}):
        account.append(
            f"summed over, as no key names them: the bit(s) {', '.join(map(str, unused))}"
        )
    for (key, count), (first, last) in zip(counts.items(), outcomes.T[:3], strict=False):
        account.append(f"'{key}': {count:,.0f} shots from outcome {first} to outcome {last}")
    return Understood(pairs, [*account, pairs.in_words()])


def _parsed(content: bytes) -> Any:
    def without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
        key, times = max(
            Counter(key for key, _ in items).items(), key=lambda item: item[1], default=("", 0)
        )
        if times > 1:
            raise ValueError(f"the key '{key}' occurs {times} times")
        return dict(items)

    text = decode(content)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        advice = "save the counts with json.dump" if "'" in text else "is the file cut short?"
        raise ValueError(f"line {error.lineno}: not valid JSON ({error.msg}); {advice}") from None
    except RecursionError:
        raise ValueError("the JSON nests too deeply") from None


def _single_result(data: Any) -> dict[str, Any]:
    """The counts of one circuit, or the mapping that holds them, out of a whole job's result."""
    if isinstance(data, dict) and "results" in data:
        data = data["results"]
    if isinstance(data, list):
        if len(data) != 1:
            raise ValueError(
                f"expected the counts of one circuit, found {len(data)}; save each apart"
            )
        data = data[0]
    if not isinstance(data, dict):
        raise ValueError('expected bit strings with their counts, such as {"01": 480}')
    return data | data["data"] if isinstance(data.get("data"), dict) else data


def _counts_in(result: dict[str, Any]) -> dict[str, float]:
    counts = next((result[key] for key in _COUNT_KEYS if result.get(key)), result)
    shots = result.get("measurements")
    if (
        counts is result
        and isinstance(shots, list)
        and all(isinstance(shot, list) for shot in shots)
    ):
        counts = Counter("".join(map(str, bits)) for bits in shots)
    if not isinstance(counts, dict) or not counts:
        raise ValueError("there are no counts")
    for key, count in counts.items():
        if type(count) not in (int, float) or not 0 <= count <= 1e15 or count % 1:
            raise ValueError(
                f"expected a whole number of shots for '{key}', found {json.dumps(count)[:40]}; "
                "save the counts, not probabilities"
            )
    return counts


def _stated_width(result: dict[str, Any]) -> int | None:
    """The number of classical bits, which Qiskit's result gives beside hexadecimal keys."""
    header = result.get("header")
    width = header.get("memory_slots") if isinstance(header, dict) else None
    return width if isinstance(width, int) and 0 < width < 10**5 else None


def _bit_strings(
    keys: list[str], order: BitOrder, width: int | None, least_width: int
) -> list[str]:
    """The keys as bit strings of one length, without the spaces between registers."""
    if all(re.fullmatch("0[xX][0-9a-fA-F]+", key) for key in keys):
        if order != "qiskit":
            raise ValueError("hexadecimal keys come from Qiskit; for those set `order: qiskit`")
        numbers = [int(key, 16) for key in keys]
        width = max(width or least_width, max(numbers).bit_length())
        return [f"{number:0{width}b}" for number in numbers]
    strings = [re.sub(r"^0b|[ _]", "", key) for key in keys]
    for key, string in zip(keys, strings, strict=True):
        if not re.fullmatch("[01]+", string) or len(string) != len(strings[0]):
            raise ValueError(
                "expected bit strings of one length, or hexadecimal keys such as 0x5; found "
                f"'{key}'"
            )
    if order == "braket" and any(" " in key.strip() for key in keys):
        raise ValueError("spaces between registers come from Qiskit; for those set `order: qiskit`")
    return strings


def _positions(result: dict[str, Any], order: BitOrder, width: int) -> dict[int, int]:
    """Where each bit stands in a key, counted from the left."""
    qubits = next((result[key] for key in _QUBIT_KEYS if result.get(key)), None)
    if qubits is None:
        return {bit: width - 1 - bit if order == "qiskit" else bit for bit in range(width)}
    if order == "qiskit":
        raise ValueError(
            "a list of measured qubits comes from Braket; for that set `order: braket`"
        )
    if not isinstance(qubits, list) or [type(qubit) for qubit in qubits] != [int] * width:
        raise ValueError(f"expected {width} measured qubits, one for each bit of a key")
    return {qubit: position for position, qubit in enumerate(qubits)}
