import pytest

import bsk_reentry as br
import c_law


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    return c_law.build_library(tmp_path_factory.mktemp("c"))


@pytest.fixture(params=["python", "c"])
def new_law(request):
    """Makes a law that has just booted, in each of the two languages."""
    if request.param == "python":
        return br.TableLaw
    library = request.getfixturevalue("library")
    return lambda: c_law.CLaw(library)
