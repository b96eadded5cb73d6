import os
import sys

import pytest

from tests.launch.network import Network, lacks
from tests.launch.user import ROOT

sys.path.append(str(ROOT / "launch"))  # As when one of its scripts runs.


def require(lack):
    """Skip where a test cannot run, except in CI, which must run them all."""
    if lack:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(lack)


@pytest.fixture(scope="module")
def network():
    require(lacks())
    with Network() as network:
        yield network
