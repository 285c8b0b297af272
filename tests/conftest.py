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
