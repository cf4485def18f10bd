import os

import pytest
from hypothesis import settings

from tests.support.folders import made
from tests.support.programs import Mosquitto

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    return _no_skip(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    return _no_skip(report)


def _no_skip(report):
    if report.skipped and os.environ.get("FEEDERPACT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skips are not allowed here: {report.longrepr}"
    return report


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path).start()
    yield broker
    broker.kill()


@pytest.fixture
def five_homes(tmp_path):
    """The paper's five homes, in a folder named `street` that the test may edit."""
    return made(tmp_path)
