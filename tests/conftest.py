import os
from collections import Counter

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from cfmimo.cli import main
from cfmimo.sampling.jackknife import Replicates

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


os.environ.setdefault("CFMIMO_PLAIN", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in filter(lambda item: item.get_closest_marker("thinned"), items):
        seen[item.function] += 1
        if seen[item.function] % 5 != 1:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def engine(request, monkeypatch):
    """`make test` takes the equations unless a test is about the compiled paths. `make test-all` compiles all."""
    if request.node.get_closest_marker("compiled"):
        monkeypatch.setenv("CFMIMO_PLAIN", "0")


@pytest.fixture
def sample_means(monkeypatch):
    """Results keep the bias of few draws, so that identities between sample means hold to rounding."""
    monkeypatch.setattr(Replicates, "unbiased", property(lambda self: self.value))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `cfmimo` in a scratch folder, checks its exit status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as end:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return run
