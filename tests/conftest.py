import os

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(autouse=True)
def leave_the_environment_alone():
    """Which tests follow in a worker is a matter of timing, so none may leave a setting behind."""

    def settings():
        return {k: v for k, v in os.environ.items() if k.startswith(("BAYESBOOK", "JUPYTER"))}

    before = settings()
    yield
    assert settings() == before


@pytest.fixture(scope="session")
def need():
    def need(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not on the PATH")

    return need
