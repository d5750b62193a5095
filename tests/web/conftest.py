import pytest

from tests.web.visitor import Visitor


@pytest.fixture
def operator(http, grid):
    return Visitor(http.app, grid.key("operator"))


@pytest.fixture
def home(grid):
    """The address of the grid's first page."""
    return f"/grids/{grid.name}"
