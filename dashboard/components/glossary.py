"""Short explanations of the terms on the pages."""

TERMS = {
    "Age of Information": "The time since the destination's newest update was made, or AoI.",
    "Age cost": "What stale data costs the destination. It grows with the Age of Information.",
    "Sampling cost": "What making the updates truly costs the sources.",
    "Rent": "What the sources are paid on top of their true costs.",
    "Destination cost": "Age cost plus all payments, expected over the sources' costs. It is per unit of "
    "time, or with a discount a total.",
    "Complete-information bound": "The cost if every true cost were known. No mechanism does better.",
    "Prior": "The distribution of a source's cost per update. It is public; the cost itself is private.",
    "Mechanism": "The rule that turns the sources' reported costs into update rates and payments.",
    "Report": "The cost that a source states: its bid.",
    "Truthful": "Reporting the true cost.",
    "Incentive compatible": "No false report pays more than the truth: whatever the rivals report "
    "(dominant-strategy, DSIC), or on average over truthful rivals (Bayesian, BIC).",
    "Individually rational": "A truthful source does not lose: in every round (ex post), or on average "
    "over its rivals' costs (interim).",
    "Pay-as-bid": "A source is paid its report for each update, as under naive. Also called first-price.",
    "Second-price": "The lowest report wins and is paid the second-lowest, as under benchmark.",
    "Regret": "What a source would gain by switching to its best reports, as a share of that best payoff.",
    "Converged": "Every source's regret is within the tolerance, and the destination's cost is within the "
    "cost tolerance of an equilibrium's.",
    "Bayes–Nash equilibrium": "Strategies from which no source, knowing only its own cost, gains by "
    "deviating alone. The solver computes them.",
    "One-round Nash equilibrium": "With known costs: reports from which no source gains in that round by "
    "deviating alone. It is the competitive outcome.",
    "Report range": "The reports that a source may make. By default it is the support of its prior.",
    "Tacit collusion": "High prices that learners sustain by punishing undercutting, with no agreement.",
    "Collusion index": "The sources' joint payoff, from 0 at the one-round equilibrium to 1 at its greatest.",
    "Forced deviation": "One source is made to play its best one-round reply once, and then all play on.",
    "Adaptive mechanism": "A mechanism that changes its rule as it learns from past reports and outcomes.",
    "Replication": "The same experiment with other random draws. A band spans the replications.",
    "Payoff": "A source's payment less its true cost of the updates that it sends, per unit of time.",
    "Virtual cost": "A cost plus the rent that buying at it gives to all cheaper costs.",
    "Ironing": "Flattening the virtual cost where it falls, so that a higher report never sells more.",
    "Merit order": "The sources from the lowest score up. The destination buys until demand is met.",
    "Markup": "A source's mean report less its mean cost, as a share of its range of costs "
    "(of reports, if the cost is known).",
    "Cartel": "Linked sources that share their costs and report so as to maximise their joint payoff.",
}
