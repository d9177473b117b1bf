from importlib.util import find_spec

import pytest

if not find_spec("embreex"):  # as on Linux on Arm

    @pytest.fixture(autouse=True, scope="session")
    def skip_what_traces_a_shape():
        from bsk_reentry.physics.vehicle.particles import Tracer

        Tracer.__init__ = lambda *_: pytest.skip("embreex is not installed")
