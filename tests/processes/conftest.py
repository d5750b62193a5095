from contextlib import ExitStack

import pytest

from tests.servers import Servers


@pytest.fixture(scope="session")
def servers():
    with ExitStack() as held:
        yield Servers(held)


@pytest.fixture
def primary(servers):
    with servers.started() as server:
        yield server


@pytest.fixture
def standby(servers, primary):
    with servers.started(following=primary) as server:
        yield server
