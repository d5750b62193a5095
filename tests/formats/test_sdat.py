import pytest

from app.domain.profiles import Mark
from tests.formats.files import exports, imports, marks, offers, readings, refusal, warned
from tests.formats.test_containers import zipped


def metering_data(*volumes, point="Consumption", product="8716867000030", unit="KWH", condition=""):
    observations = "".join(
        f"<Observation><Position><Sequence>{place}</Sequence></Position><Volume>{volume}</Volume>"
        f"{f'<Condition>{condition}</Condition>' if condition else ''}</Observation>\n"
        for place, volume in enumerate(volumes, start=1)
    )
    return (
        "<MeteringData><Interval><StartDateTime>2025-01-14T23:00:00Z</StartDateTime>"
        "<EndDateTime>2025-01-15T00:00:00Z</EndDateTime></Interval>\n"
        "<Resolution><Resolution>15</Resolution><Unit>MIN</Unit></Resolution>\n"
        f"<{point}MeteringPoint><VSENationalID>A</VSENationalID></{point}MeteringPoint>\n"
        f"<Product><ID><ebIXCode>{product}</ebIXCode></ID><MeasureUnit>{unit}</MeasureUnit></Product>\n"
        f"{observations}</MeteringData>"
    )


def document(*series, status=9, created="2025-01-16T08:00:00Z"):
    header = f"<InstanceDocument><Creation>{created}</Creation><Status>{status}</Status></InstanceDocument>"
    return (
        f'<ValidatedMeteredData_16 xmlns="http://www.strom.ch">{header}\n{"".join(series)}</ValidatedMeteredData_16>\n'
    )


PLAIN = document(metering_data(1, 2, 3, 4))


def test_the_kind_of_point_gives_the_direction_and_the_condition_the_quality():
    result = readings(document(metering_data(1, 2, 3, 4), metering_data(5, point="Production", condition=56)), 15)
    assert (imports(result)[:5], exports(result)[:2]) == ([1, 2, 3, 4, None], [5, None])
    assert marks(result)[:2] == [Mark.EXPORT_ESTIMATED, 0]


@pytest.mark.parametrize("other", [{"product": "2404050010123"}, {"product": "8716867000047", "unit": "K3"}])
def test_a_communitys_share_and_reactive_energy_are_not_added(other):
    result = readings(document(metering_data(1, 2, 3, 4), metering_data(1, 1, 1, 1, **other)))
    assert (imports(result)[0], warned(result, other["product"])) == (10, True)


def test_the_later_document_stands_whatever_their_order():
    newer = document(metering_data(2, 2, 2, 2), status=5, created="2025-01-17T08:00:00Z")
    assert [imports(readings(zipped({"a": a, "b": b})))[0] for a, b in ((newer, PLAIN), (PLAIN, newer))] == [8, 8]


def test_the_direction_of_an_exchange_point_is_asked():
    text = document(metering_data(1, 2, 3, 4, point="Exchange"))
    assert (offers(text), exports(readings(text, flow="export"))[0]) == ({"flow": ["import", "export"]}, 10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (document(metering_data(1), status=1), "cancels"),
        (document(metering_data(1), status=3), "cancels"),
        (PLAIN.replace("00:00Z</Start", "00:00</Start"), "in UTC"),
        (document(metering_data(1, 2, 3, 4, 5)), "position 5"),
        (document(metering_data(1, condition=99)), "'99'"),
        (PLAIN.replace(">15<", ">7<"), "no whole number"),
        (PLAIN.replace("Validated", "Aggregated"), "E31"),
    ],
    ids=lambda value: value[:12],
)
def test_what_would_be_misread_is_refused(text, words):
    assert words in refusal(text)


def test_a_total_with_no_resolution_is_not_taken_for_its_first_quarter():
    stated = "<Resolution><Resolution>15</Resolution><Unit>MIN</Unit></Resolution>"
    assert "no Resolution" in refusal(document(metering_data(900)).replace(stated, ""), minutes=15)
    assert imports(readings(PLAIN.replace(stated, "")))[0] == 10


def test_values_for_information_are_reported():
    reason = "<BusinessReasonType><VSENationalCode>C38</VSENationalCode></BusinessReasonType>"
    assert warned(readings(PLAIN.replace("<MeteringData>", f"{reason}<MeteringData>")), "not for billing")
