"""All that a game has come to, as named arrays that hold no Python objects."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoiagents.simulation.game import Game
from aoiagents.simulation.timeline import Timeline
from mechanisms import InputError

_MISFIT = "the state does not fit ({}); use the scenario, mechanism, seed and replications that made it"


def read_state(game: Game) -> dict[str, np.ndarray]:
    if game.is_round_open:
        raise InputError("a round is under way; finish it before you take the model's state")
    state = {"round": np.array(game.round), "identity": _identity(game)}
    if len(game.timeline.phases) > 1 or game.timeline.caused:
        state["phase"] = np.array(game.phase.from_round)
        state["events"] = game.timeline.stored_events()
    state |= {name: array.copy() for name, array in _arrays(game).items()}
    for prefix, part in _parts(game).items():
        own = part.read() if prefix.startswith("learner") else part.state()
        state |= {f"{prefix}.{name}": array for name, array in own.items()}
    return state


def restore_state(game: Game, state: Mapping[str, np.ndarray]) -> None:
    arrays, by_part = _arrays(game), defaultdict[str, dict[str, np.ndarray]](dict)
    if "round" not in state or not np.array_equal(state.get("identity", ()), _identity(game)):
        raise InputError(_MISFIT.format("its sources, learners or random streams differ"))
    for name, array in arrays.items():
        if name not in state or state[name].shape != array.shape:
            raise InputError(_MISFIT.format(f"{name} is missing or has another shape"))
    if "events" in state or len(game.timeline.phases) > 1 or game.timeline.caused:
        timeline = Timeline(game.scenario)
        if "events" in state:
            timeline.add_stored(state["events"])
        game.start_timeline(timeline, int(state.get("phase", 0)))
    for name in state:
        prefix, _, rest = name.partition(".")
        by_part[prefix][rest] = state[name]
    for prefix, part in _parts(game).items():
        try:
            part.restore(by_part[prefix])
        except InputError:
            raise
        except (LookupError, ValueError) as error:
            raise InputError(_MISFIT.format(f"{prefix} differs")) from error
    for name, array in arrays.items():
        array[...] = state[name]
    game.round, game.is_round_open = int(state["round"]), False


def _arrays(game: Game) -> dict[str, np.ndarray]:
    """Views of the arrays that the rounds change."""
    state = game.population.state
    arrays = {"memory": state.memory, "recent": state.recent}
    for prefix, table in (("turn", state.turns), ("replication", state.replications)):
        arrays |= {f"{prefix}.{name}": table[name] for name in table.dtype.names or ()}
    for number, cartel in enumerate(game.population.cartels):
        arrays |= {f"cartel{number}.{name}": array for name, array in cartel.memory.items()}
    return arrays


def _parts(game: Game) -> dict[str, Any]:
    """The objects that store themselves."""
    parts: dict[str, Any] = {f"mechanism{row}": each for row, each in enumerate(game.auctioneers)}
    for source, plugin in game.population.plugins.items():
        parts |= {f"learner{source}_{row}": each for row, each in enumerate(plugin.states)}
    return parts


def _identity(game: Game) -> np.ndarray:
    """Only whole numbers go in, since the last digit of any other may vary from one machine to the next."""
    sources = game.population.sources
    fixed = [
        game.population.state.keys,
        *(sources[name] for name in ("rule", "feedback", "grid", "memory_end")),
    ]
    return np.frombuffer(hashlib.sha256(b"".join(part.tobytes() for part in fixed)).digest(), dtype=np.uint8)
