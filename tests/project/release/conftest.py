import pytest

from support.reference import FOLDER


@pytest.fixture(params=sorted((FOLDER / "releases").iterdir()), ids=lambda path: path.name)
def release(request):
    """The folder of each release in turn, as scripts/release recorded it."""
    return request.param
