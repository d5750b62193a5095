"""Swiss SDAT-CH documents of type E66 (ValidatedMeteredData): a series of numbered observations for each point."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, MINUTE, Batch, Channel, Flow
from app.formats.options import ANY
from app.formats.readers.edifact import require_standing
from app.formats.readers.markup import elements, field, has_tag, line_of, moment, whole_number
from app.formats.report import ReadAs
from app.formats.text import Text
from app.formats.units import EDIFACT_UNITS, Unit, reading_unit
from app.formats.upload import NoData, ReadingsUpload

_FLOWS = {"ConsumptionMeteringPoint": Flow.IMPORT, "ProductionMeteringPoint": Flow.EXPORT}
# A local energy community's shares have products of their own, and are parts of this one.
_ACTIVE_ENERGY = "8716867000030"
_CONDITIONS = ("", "21", "56")  # measured, temporary, estimated
_FOR_INFORMATION = "C38"  # a business reason
_USUAL_MINUTES = 15
_MINUTES = {"MIN": 1, "HUR": 60}
# A named channel is stored with its version, so that an older document cannot undo a newer one.
_CHANNEL = "total"


def is_sdat(text: Text) -> bool:
    """Say whether the text is an SDAT document of metered data."""
    return has_tag(text, r"(Validated|Aggregated)MeteredData\w*")


def read_sdat(text: Text, upload: ReadingsUpload) -> Iterator[Batch]:
    """Yield the active energy of each metering point."""
    if not has_tag(text, r"ValidatedMeteredData\w*"):
        raise NoData("The SDAT document holds sums over many meters (E31). Send those of single meters (E66).")
    origin, version, units = upload.begin(text.file.name), 0, set()
    for element in elements(text, {"InstanceDocument", "BusinessReasonType", "MeteringData"}):
        if element.tag == "InstanceDocument":
            require_standing(field(element, "Status", ""), "The SDAT document")
            version = moment(element, "Creation") if field(element, "Creation", "") else 0
        elif element.tag == "BusinessReasonType":
            if "".join(element.itertext()).strip() == _FOR_INFORMATION:
                upload.warn("The SDAT document says that its values are for information (C38), not for billing.")
        elif (unit := _unit(element, origin, upload)) and _has_steps(element, origin, upload):
            units.add(unit.name)
            yield _series(element, unit, version, origin, upload)
    if not units:
        raise NoData(" ".join(["The SDAT document holds no load profile of active energy.", *upload.warnings[:3]]))
    upload.read_as.append(ReadAs("sdat", "series", {}, ", ".join(sorted(units)), "UTC", "start", text.file.name))


def _unit(series: Element, origin: int, upload: ReadingsUpload) -> Unit | None:
    """Return the unit of a series of active energy, or warn of any other."""
    product = "".join(text.strip() for part in series.iterfind("Product/ID") for text in part.itertext())
    code = field(series, "Product/MeasureUnit", "").upper()
    if product in ("", _ACTIVE_ENERGY) and (code in EDIFACT_UNITS or not code):
        return reading_unit(EDIFACT_UNITS.get(code), upload.options.unit)
    where = upload.where(origin + line_of(series))
    upload.warn(
        f"{where}: the product {quoted(product)} in {quoted(code)} is not total active energy; skipped.", "product"
    )
    return None


def _has_steps(series: Element, origin: int, upload: ReadingsUpload) -> bool:
    """Say whether a series has a Resolution, or else a value for each quarter of an hour. Warn if it has neither."""
    start, end = _interval(series)
    if field(series, "Resolution/Resolution", "") or (
        len(series.findall("Observation")) * _USUAL_MINUTES * MINUTE == end - start
    ):
        return True
    where = upload.where(origin + line_of(series))
    upload.warn(f"{where}: a series with no Resolution does not show when the energy was used; skipped.", "total")
    return False


def _interval(series: Element) -> tuple[int, int]:
    """Return the start and the end of a series. Both must state their offset."""
    start, end = paths = "Interval/StartDateTime", "Interval/EndDateTime"
    if not all(re.search(r"(Z|[+-]\d\d:\d\d)$", field(series, path)) for path in paths):
        raise InvalidInput(f"Line {line_of(series)}: the Interval's times must be in UTC, as in 2025-01-14T23:00:00Z.")
    return moment(series, start), moment(series, end)


def _series(series: Element, unit: Unit, version: int, origin: int, upload: ReadingsUpload) -> Batch:
    """Return the observations of one MeteringData."""
    start, end = _interval(series)
    step = (
        whole_number(series, "Resolution/Resolution", _USUAL_MINUTES)
        * _MINUTES.get(field(series, "Resolution/Unit", "MIN"), 0)
        * MINUTE
    )
    if not 0 < step <= min(end - start, 400 * DAY) or (end - start) % step:
        raise InvalidInput(f"Line {line_of(series)}: the Interval is no whole number of steps of its Resolution.")
    observations = series.findall("Observation")
    origins = origin + np.array([line_of(each) for each in observations], dtype=np.int64)
    positions = np.array([whole_number(each, "Position/Sequence") for each in observations], dtype=np.int64)
    conditions = np.array([field(each, "Condition", "")[:20] for each in observations], dtype=str)
    values = upload.numbers([field(each, "Volume", "") for each in observations], origins)

    outside, unknown = (positions < 1) | (positions > (end - start) // step), ~np.isin(conditions, _CONDITIONS)
    upload.reject(origins[outside], lambda index: f"position {positions[outside][index]} is outside the Interval.")
    upload.reject(
        origins[unknown], lambda index: f"the Condition {quoted(conditions[unknown][index])} is not 21 or 56."
    )
    customer, flow = _point(series, upload)
    channel = upload.channel(Channel(flow, _CHANNEL, power=unit.power, listed=(_CHANNEL,)))
    if len(skipped := origins[outside | unknown]):
        upload.lose(customer, channel, int(skipped[0]), len(skipped))
    return Batch.of(
        customer=customer,
        channel=channel,
        time=start + (positions - 1) * step,
        seconds=step,
        value=values * unit.factor,
        estimated=conditions != "",
        origin=origins,
        version=version,
    ).without(outside | unknown)


def _point(series: Element, upload: ReadingsUpload) -> tuple[int, Flow]:
    """Return the number of a series' meter, and its direction."""
    points = [part for part in series if part.tag.endswith("MeteringPoint")]
    if len(points) != 1:
        raise InvalidInput(f"Line {line_of(series)}: the series does not name one metering point. Export it again.")
    if not (flow := _FLOWS.get(points[0].tag, upload.options.flow)):
        raise InvalidInput(
            f"Line {line_of(series)}: a {quoted(points[0].tag)} is neither consumption nor production. Pass flow.",
            flow=ANY,
        )
    return upload.customer(field(points[0], "VSENationalID")), Flow(flow)
