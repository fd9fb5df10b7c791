"""One real control plane for the whole run, and a clean slate on it for each test.

Logs are printed during teardown, which pytest shows only for a test that failed.
"""

import itertools
from contextlib import ExitStack

import pytest

from deploy.local.control_plane import ControlPlane
from deploy.local.operator_process import Operator
from tests.support.cluster import Cluster
from tests.support.slate import Slate

NUMBERS = itertools.count(1)


@pytest.fixture(scope="session")
def control_plane(tmp_path_factory):
    with ControlPlane(logs=tmp_path_factory.mktemp("control-plane")) as plane:
        yield plane


@pytest.fixture(scope="session")
def slate(control_plane):
    return Slate(control_plane.client)


@pytest.fixture
def cluster(control_plane, slate):
    """An empty cluster with no nodes, seen from a new namespace. Only CRDs carry over from other tests."""
    control_plane.check()
    cluster = Cluster(control_plane, f"test-{next(NUMBERS)}")
    yield cluster
    print(cluster.evictions, control_plane.log_tails(lines=3), sep="\n")
    cluster.close()
    control_plane.start_api_server()
    slate.wipe()


@pytest.fixture
def operator(cluster):
    """Starts a replica each time it is called. The arguments are those of `Operator`."""
    with ExitStack() as replicas:

        def start(*extra, kubeconfig=cluster.kubeconfig, wait=True, **options):
            replica = Operator(kubeconfig, *extra, **options)
            replicas.callback(lambda: print(f"--- operator {replica.pid}\n{replica.log}"))
            replicas.callback(replica.close)
            return replica.wait_ready() if wait else replica

        yield start
