"""ENTSO-E price documents (type A44)."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, Batch, Channel
from app.formats.limits import MAX_DAYS, require_within
from app.formats.readers.markup import elements, field, has_tag, line_of, moment, whole_number
from app.formats.report import ReadAs
from app.formats.tables.cells.times import duration_seconds
from app.formats.text import Text
from app.formats.units import price_unit
from app.formats.upload import NoData, PricesUpload

_DAY_AHEAD = "A01"
_VARIABLE_BLOCKS = "A03"  # a point holds until the next one, so equal prices are left out


def is_a44(text: Text) -> bool:
    """Say whether the text is a document from ENTSO-E's transparency platform."""
    return has_tag(text, "(Publication|Acknowledgement)_MarketDocument")


def read_a44(text: Text, upload: PricesUpload) -> Iterator[Batch]:
    """Yield the prices of each period of each series."""
    origin = upload.begin(text.file.name)
    unit = None
    for element in elements(text, {"type", "Reason", "TimeSeries"}):
        if element.tag == "Reason":
            raise NoData(f"ENTSO-E sent a notice in place of prices: {quoted(field(element, 'text', ''))}.")
        if element.tag == "type" and (element.text or "").strip() != "A44":
            raise InvalidInput(f"The document is of type {quoted(element.text)}. Export day-ahead prices, type A44.")
        if element.tag == "TimeSeries":
            stated = f"{field(element, 'currency_Unit.name')}/{field(element, 'price_Measure_Unit.name')}"
            unit, factor = price_unit(stated.replace("WH", "Wh"), upload.options.unit, upload.currency)
            for period in element.iterfind("Period"):
                yield _period(period, element, factor, origin, upload)
    if unit is None:
        raise NoData("The document holds no TimeSeries. Export a day that has prices.")
    upload.read_as.append(ReadAs("entsoe-a44", "series", {}, unit, "UTC", "start", text.file.name))


def _period(period: Element, series: Element, factor: float, origin: int, upload: PricesUpload) -> Batch:
    """Return the prices of one Period."""
    start, end = moment(period, "timeInterval/start"), moment(period, "timeInterval/end")
    resolution = field(period, "resolution")
    step = duration_seconds(resolution)
    if not step or end <= start or (end - start) % step:
        raise InvalidInput(f"Line {line_of(period)}: the period is no whole number of {quoted(resolution)} steps.")
    require_within((end - start) // DAY, MAX_DAYS, "days")
    count = (end - start) // step
    points = sorted(period.iterfind("Point"), key=lambda point: _position(point, count))
    positions = np.array([_position(point, count) for point in points], dtype=np.int64)
    lines = np.array([line_of(point) for point in points], dtype=np.int64)
    amounts = upload.numbers([field(point, "price.amount") for point in points], origin + lines)
    steps = np.ones_like(positions)
    if field(series, "curveType", "") == _VARIABLE_BLOCKS:
        steps = np.append(positions, count + 1)[np.searchsorted(positions, positions, side="right")] - positions
    return Batch.of(
        channel=upload.channel(_channel(series, resolution)),
        time=start + (positions - 1) * step,
        seconds=steps * step,
        value=amounts * factor,
        origin=origin + lines,
    )


def _channel(series: Element, resolution: str) -> Channel:
    """Return a series' channel, labelled by its area, auction and resolution."""
    area = field(series, "in_Domain.mRID", "")
    sequence = whole_number(series, "classificationSequence_AttributeInstanceComponent.position", 0)
    day_ahead = field(series, "contract_MarketAgreement.type", _DAY_AHEAD) == _DAY_AHEAD
    label = [area, "" if day_ahead else "intraday", f"sequence {sequence}" if sequence else "", resolution]
    return Channel(label=" ".join(filter(None, label)), area=area, rank=sequence, day_ahead=day_ahead)


def _position(point: Element, count: int) -> int:
    """Return a Point's position, counted from 1, or refuse one outside its period."""
    position = whole_number(point, "position")
    if not 1 <= position <= count:
        raise InvalidInput(f"Line {line_of(point)}: position {position} is outside the period's {count} steps.")
    return position
