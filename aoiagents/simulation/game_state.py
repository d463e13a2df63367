"""All that a game has come to, as named arrays that hold no Python objects."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from aoiagents.learners.base.traits import rule_of
from aoiagents.simulation.game import Game
from aoiagents.simulation.old_states import migrated_memory
from aoiagents.simulation.population import Population
from aoiagents.simulation.timeline import Timeline
from mechanisms import InputError
from mechanisms.numerics.arrays import Array

#: Raise it when the arrays change their meaning, and read the last one in `old_states`. A built-in learner's
#: `memory` follows from the attributes that its `start` sets, so a change to those is one.
FORMAT = 2
_UNNUMBERED_FORMAT = 1

_MISFIT = "the state does not fit ({}); use the scenario, mechanism, seed and replications that made it"
#: The last digits of a figure may vary from one machine to the next.
_SAME_FIGURE = 1e-7
#: A market is told by these quantiles of its priors, and by its demand at these shares of the top report.
_QUANTILES = (0.1, 0.5, 0.9)
_SHARES_OF_TOP_REPORT = (0.1, 0.5, 1.0)


def read_state(game: Game) -> dict[str, np.ndarray]:
    game.require_whole_rounds()
    if game.is_round_open:
        raise InputError("a round is under way; finish it before you take the model's state")
    population = game.population
    state = {
        "format": np.array(FORMAT),
        "round": np.array(game.round),
        "identity": _identity(population),
        "market": _market_figures(game),
        "memory": np.hstack([_no_memory(population), *(seat.memory() for seat in population.seats.values())]),
    }
    if len(game.timeline.phases) > 1 or game.timeline.caused:
        state["phase"] = np.array(game.phase.from_round)
        state["events"] = game.timeline.stored_events()
    state |= {name: array.copy() for name, array in _arrays(game).items()}
    for row, auctioneer in enumerate(game.auctioneers):
        state |= {f"mechanism{row}.{name}": array for name, array in auctioneer.state().items()}
    for seat in population.seats.values():
        state |= seat.read()
    names = sorted(state)
    state["names"] = np.frombuffer(json.dumps(names).encode(), dtype=np.uint8)
    state["checksum"] = _checksum(state, names)
    return state


def restore_state(game: Game, state: Mapping[str, np.ndarray]) -> None:
    try:
        memory = _checked_memory(game, state)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(_MISFIT.format(f"it lacks {error}")) from None
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(_MISFIT.format(error)) from None
    if "events" in state or len(game.timeline.phases) > 1 or game.timeline.caused:
        timeline = Timeline(game.scenario)
        if "events" in state:
            timeline.add_stored(state["events"])
        game.start_timeline(timeline, int(state.get("phase", 0)))
    game.forget_calls()
    _restore_parts(game, state)
    start = 0
    for seat in game.population.seats.values():
        seat.restore_memory(memory[:, start : start + seat.memory_size])
        start += seat.memory_size
    for name, array in _arrays(game).items():
        array[...] = state[name]
    game.round = int(state["round"])
    game.is_round_open = False


def _checked_memory(game: Game, state: Mapping[str, np.ndarray]) -> Array:
    """That of the built-in learners, once the state is known to fit. A ValueError says why it does not."""
    number = int(state.get("format", _UNNUMBERED_FORMAT))
    if number > FORMAT:
        raise InputError(f"the state has the format {number}, which is newer than {FORMAT}; update aoiagents")
    if number == FORMAT:
        if not np.array_equal(state["checksum"], _checksum(state, json.loads(state["names"].tobytes()))):
            raise InputError("the state was edited or damaged after it was taken; restore it as it was")
        if not np.array_equal(state["identity"], _identity(game.population)):
            raise ValueError("its sources, learners or random streams differ")
        figures = _market_figures(game)
        stored = state["market"]
        if stored.shape != figures.shape or not np.allclose(stored, figures, rtol=_SAME_FIGURE, atol=0):
            raise ValueError("it is of another market")
    for name, array in _arrays(game).items():
        if state[name].shape != array.shape:
            raise ValueError(f"{name} has another shape")
    if state["round"] < 0:
        raise ValueError("its round is below 0")
    return state["memory"] if number == FORMAT else migrated_memory(game.population, state)


def _restore_parts(game: Game, state: Mapping[str, np.ndarray]) -> None:
    """The objects that store themselves."""
    parts = defaultdict[str, dict[str, np.ndarray]](dict)
    for name in state:
        prefix, _, rest = name.partition(".")
        parts[prefix][rest] = state[name]
    try:
        for row, auctioneer in enumerate(game.auctioneers):
            auctioneer.restore(parts[f"mechanism{row}"])
        for seat in game.population.seats.values():
            seat.restore(parts)
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(_MISFIT.format("its mechanism or a learner differs")) from error


def _arrays(game: Game) -> dict[str, np.ndarray]:
    """Views of the arrays that the rounds change."""
    state = game.population.state
    arrays = {"recent": state.recent}
    for prefix, table in (("turn", state.turns), ("replication", state.replications)):
        arrays |= {f"{prefix}.{name}": table[name] for name in table.dtype.names or ()}
    for number, cartel in enumerate(game.population.cartels):
        arrays |= {f"cartel{number}.{name}": array for name, array in cartel.memory.items()}
    return arrays


def _no_memory(population: Population) -> Array:
    return np.empty((len(population.state.keys), 0))


def _identity(population: Population) -> np.ndarray:
    """Only whole numbers and names go in."""
    seats = [(k, rule_of(seat.prototype), seat.memory_size) for k, seat in population.seats.items()]
    arrays = [population.state.keys, population.sources["feedback"], population.sources["grid"]]
    return _digest([json.dumps(seats).encode(), *(array.tobytes() for array in arrays)])


def _market_figures(game: Game) -> Array:
    """Enough to tell the market from another, as the scenario has it."""
    market = game.scenario.market
    quantiles = {prior: prior.quantile(np.array(_QUANTILES)) for prior in dict.fromkeys(market.priors)}
    figures = [market.lows, market.highs, market.report_lows, market.report_highs, market.caps]
    figures += [quantiles[prior] for prior in market.priors]
    figures.append(market.valuation.demand(market.report_highs.max() * np.array(_SHARES_OF_TOP_REPORT)))
    figures += [np.array([place.weight, *place.sources]) for place in game.scenario.places or ()]
    return np.concatenate(figures)


def _checksum(state: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray:
    arrays = [np.asarray(state[name]) for name in names]
    shapes = repr([(name, array.dtype.str, array.shape) for name, array in zip(names, arrays, strict=True)])
    return _digest([shapes.encode(), *(array.tobytes() for array in arrays)])


def _digest(parts: Iterable[bytes]) -> np.ndarray:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return np.frombuffer(digest.digest(), dtype=np.uint8)
