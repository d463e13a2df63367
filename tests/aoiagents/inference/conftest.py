import pytest

from aoiagents.inference import savings


@pytest.fixture(autouse=True, scope="package")
def few_splits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(savings, "SPLITS", 4)
        patch.setattr(savings, "SLOW_SPLITS", 2)
        yield
