"""What holds for every test: no way to a cluster that it did not start, seeded property tests, and public data."""

import os
from pathlib import Path

import hypothesis
import pytest

TESTS = Path(__file__).resolve().parent


def shut_out_ambient_clusters():
    """Runs on import, because the Kubernetes client reads KUBECONFIG when it is itself imported."""
    for name in set(os.environ) - {"RECOLOR_BINARIES"}:
        if name.startswith(("KUBERNETES_", "HELM_KUBE", "RECOLOR_")) and not name.startswith("RECOLOR_TEST_"):
            del os.environ[name]
    os.environ["KUBECONFIG"] = str(TESTS / "support" / "no-cluster.kubeconfig")


shut_out_ambient_clusters()
pytest.register_assert_rewrite("tests.support")
hypothesis.settings.register_profile("recolor", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("recolor")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not part of the project."""
    folder = Path(os.environ.get("RECOLOR_TEST_DATA") or TESTS.parent.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no public data in {folder}; name its folder in RECOLOR_TEST_DATA")
    return folder
