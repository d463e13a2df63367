"""What must be stored of NumPy's arrays and generators beside their values, for a run to go on the same."""

import json
from typing import Any

import numpy as np

BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
}


def viewed_array(value: Any) -> np.ndarray | None:
    """The array whose memory a slice, a window or a record lies in. None if it has its own."""
    whole = None
    base = getattr(value, "base", None)
    while base is not None:
        if isinstance(base, np.ndarray):
            whole = base
        base = getattr(base, "base", None)
    return whole


def axes_in_memory(array: np.ndarray) -> list[int]:
    """From the slowest to the fastest. Their order decides the last digit of a sum."""
    return np.argsort(np.negative(array.strides), kind="stable").tolist()


def bits_state(bits: np.random.BitGenerator) -> dict[str, Any]:
    """As plain data, with the seed from which `spawn` makes further generators."""
    seed = {"seed": bits.seed_seq.state} if isinstance(bits.seed_seq, np.random.SeedSequence) else {}
    return json.loads(json.dumps({**bits.state, **seed}, default=lambda array: array.tolist()))


def new_bits(state: dict[str, Any]) -> np.random.BitGenerator:
    bits = BIT_GENERATORS[state["bit_generator"]](np.random.SeedSequence(**state.get("seed", {})))
    bits.state = state
    return bits


def catch_up(bits: Any, state: dict[str, Any]) -> None:
    """Bring a bit generator of the same seed to that state."""
    bits.state = state
    spawned = state.get("seed", {}).get("n_children_spawned", 0)
    bits.seed_seq.spawn(max(spawned - bits.seed_seq.n_children_spawned, 0))
