import io

import pytest

from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.formats.supplies import read_supplies
from tests.formats.files import BERLIN


def supply(row, encoding="utf-8"):
    found = read_supplies(io.BytesIO(f"meter,customer,from,until\n{row}\n".encode(encoding)), Calendar(BERLIN, 60))
    return found["M"]["Line 2"]


@pytest.mark.parametrize("day", ["13.01.2025", "2025/01/13", "13 Jan 2025", "13-Jan-2025 0:00"])
def test_a_day_that_can_be_read_in_one_way_only_is_read(day):
    assert supply(f"M,a,{day},") == supply("M,a,2025-01-13,")


def test_an_id_in_another_code_page_than_the_western_one_is_refused():
    assert supply("M,Größe,,", "cp1252").customer == "Größe"
    with pytest.raises(InvalidInput, match="Save the file as UTF-8"):
        supply("M,Иванов,,", "cp1251")
