"""A scenario whose priors are still to be inferred from its log of bids."""

import copy
from collections.abc import Mapping
from typing import Any

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.provenance import Provenance
from aoiagents.scenario.scenario import Scenario
from aoiagents.scenario.schema import Settings

_WITHOUT_A_MARKET = {*Settings.model_fields, "provenance", "needs_priors", "document", "plugins"}
_NEEDS_A_MARKET = {
    name
    for name in (*dir(Scenario), *Scenario.__dataclass_fields__)
    if not name.startswith("_") and name not in _WITHOUT_A_MARKET
}


class ScenarioWithoutPriors(Scenario):
    """Only `infer` takes it. It has settings and tables, and asking for anything else says what to do."""

    needs_priors = True

    def __init__(self, settings: Mapping[str, Any], plugins: dict[str, type], provenance: Provenance) -> None:
        vars(self).update(settings, provenance=provenance, _plugins=plugins)

    def __getattribute__(self, name: str) -> Any:
        if name not in _NEEDS_A_MARKET:
            return super().__getattribute__(name)
        origin = self.provenance.origin
        index = next(index for index, table in enumerate(self.document["sources"]) if "prior" not in table)
        message = (
            f"missing: this scenario has a log of bids, and no costs yet. Run `aoiagents infer {origin} "
            "--out DIR`, and use DIR/scenario.toml. In Python that is infer(scenario).scenario."
        )
        raise ScenarioError(origin, [Problem(("sources", index, "prior"), message)])

    @property
    def document(self) -> dict[str, Any]:
        return {"name": self.name, **copy.deepcopy(self.provenance.document or {})}

    @property
    def plugins(self) -> dict[str, type]:
        return dict(vars(self)["_plugins"])

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: a log of bids, and no priors until they are inferred>"

    def _repr_html_(self) -> None:  # type: ignore[override]
        return None
