import pytest

from workbench import serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    place = tmp_path_factory.mktemp("app")
    (place / "secret.csv").write_text("temperature,days\n20,987.6\n25,12\n30,9\n")
    with serving(place) as running:
        yield running
