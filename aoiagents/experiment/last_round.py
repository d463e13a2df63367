"""The analyses that need the last round of a phase."""

from collections.abc import Callable

from aoiagents.experiment.reference import is_solved, of_final_states, with_learned_equilibrium
from aoiagents.experiment.track import Track
from aoiagents.scenario import Scenario
from aoiagents.tables.convergence import cost_gap, fails_cost_test

#: The solver starts from what at most so many replications have learned.
_MOST_STARTS = 3


def conclude(
    scenario: Scenario, track: Track, status: Callable[[str], object], stop: Callable[[], bool]
) -> None:
    """Complete the track's reference and, at the end of a run with known costs, test for collusion."""
    model = track.model
    if track.mechanism.needs_true_costs and not track.is_adaptive:
        return
    if track.is_adaptive:
        status("solving the final state")
        mechanisms = [model.mechanism_of(row) for row in range(scenario.replications)]
        track.reference = of_final_states(track.scenario, mechanisms, stop)
    if is_solved(track.scenario) and not track.scenario.market.costs_known and not model.cartels:
        _solve_from_learned(track, status, stop)
    if track.reference.game is not None and track.last_round == scenario.rounds:
        from aoiagents.experiment.collusion import examine_collusion

        status("testing for collusion")
        collusion, forced_deviation = examine_collusion(
            scenario,
            model,
            track.reference.game,
            mixed_payoff=track.reference.equilibrium_rent,
            progress=lambda text, share: status(f"{text}, {share:.0%}"),
            stop=stop,
            label=track.label,
            cycles=track.checkpoints[-1].cycles,
        )
        track.examined = {"collusion": collusion, "forced_deviation": forced_deviation}


def _solve_from_learned(track: Track, status: Callable[[str], object], stop: Callable[[], bool]) -> None:
    """Play with low regret that is far from every known equilibrium may be near one that was missed."""
    from aoiagents.solver import equilibrium_from

    model = track.model
    tried: set[int] = set()
    while len(tried) < _MOST_STARTS and (rows := _unexplained_rows(track) - tried):
        row = min(rows)
        tried.add(row)
        status("solving from what was learned")
        _, strategies = max(model.strategies(row), key=lambda share_and_play: share_and_play[0])
        known_costs = track.reference.equilibrium_costs[row]
        cost = equilibrium_from(
            model.mechanism_of(row),
            list(strategies.values()),
            known_costs,
            seed=track.scenario.seed,
            stop=stop,
        )
        if cost is None:
            return
        # An adaptive mechanism makes another game in each replication.
        same_game = [row] if track.is_adaptive else range(len(model.replications))
        track.reference = with_learned_equilibrium(track.reference, cost, same_game)


def _unexplained_rows(track: Track) -> set[int]:
    """The replications that pass the test of regret, and fail that of cost."""
    judge = track.judge()
    figures = track.checkpoints[-1].figures
    gaps = map(cost_gap, figures["destination_cost"], judge.references(figures))
    is_low = judge.low_regrets(figures)
    return {row for row, gap in enumerate(gaps) if is_low[row] and fails_cost_test(gap, judge.cost_tolerance)}
