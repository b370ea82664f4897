"""Optuna's own test suite for samplers, run on `QExpSampler`."""

import pytest

# Older releases of Optuna keep the suite to themselves.
suite = pytest.importorskip("optuna.testing.pytest_samplers")

from qexpbo.integrations.optuna import QExpSampler  # noqa: E402


class TestQExpSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: QExpSampler(seed=0)
