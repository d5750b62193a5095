"""Green Button files: Atom feeds of ESPI resources, tied together by their links."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, HOUR, Batch, Channel, Flow, Timing
from app.formats.limits import MAX_XML_SERIES, require_within
from app.formats.numbers import parse_numbers
from app.formats.readers.markup import elements, field, line_of, whole_number
from app.formats.report import ReadAs
from app.formats.text import Text
from app.formats.units import UNITS, reading_unit
from app.formats.upload import NoData, ReadingsUpload
from app.formats.zones import require_in_range

# The codes are those of ESPI's enumerations.
_UNITS = {72: UNITS["wh"], 38: UNITS["w"]}
_FORWARD, _NET, _REVERSE = 1, 4, 19
_FLOWS = {0: Flow.IMPORT, _FORWARD: Flow.IMPORT, _NET: Flow.IMPORT, _REVERSE: Flow.EXPORT}
_ELECTRICITY = {0, 1, 2}  # commodity: unstated, secondary metered, primary metered
_REGISTERS = {1, 2, 3, 9}  # accumulationBehaviour: bulk quantity, (continuous) cumulative, summation
_EXTREMES = {8, 9}  # dataQualifier: maximum, minimum
_ESTIMATES = {
    "7",
    "8",
    "9",
    "10",
    "11",
    "12",
}  # quality: edited, estimated (two ways), questionable, derived, projected


@dataclass(frozen=True, eq=False)
class _Resource:
    href: str
    related: list[str]
    body: Element


@dataclass(frozen=True)
class _Series:
    point: _Resource | None
    reading_type: Element
    blocks: list[Batch]


def is_espi(text: Text) -> bool:
    return bool(re.search(r"<(\w+:)?(feed|entry)\b", text.opening))


def read_espi(text: Text, upload: ReadingsUpload) -> Iterator[Batch]:
    """Yield the readings of each electricity usage point."""
    resources, blocks = _parse(text, upload.begin(text.file.name))
    usable = _usable(_link(resources, blocks), upload)
    if not usable:
        raise NoData("The Green Button file holds no interval readings of electricity. Export electric usage.")
    names = _names(resources["UsagePoint"])
    channels = [_channel(series, upload) for series in usable]
    for series, channel in zip(usable, channels, strict=True):
        customer = upload.customer(names.get(series.point) if series.point else None)
        multiplier = whole_number(series.reading_type, "powerOfTenMultiplier", 0)
        if abs(multiplier) > 12:
            raise InvalidInput(f"Line {line_of(series.reading_type)}: powerOfTenMultiplier {multiplier} is not valid.")
        for block in series.blocks:
            yield _typed(block, series.reading_type, channel, customer, 10.0 ** (multiplier - 3), upload)
    if upload.options.customer is None and len(names) == 1:
        upload.warn(
            f"The customer id {quoted(upload.customers[customer])} is the file's number for its usage point, which "
            "another household's file may share. Pass customer to choose the id."
        )
    unit = "W" if all(channel.power for channel in channels) else "Wh"
    cumulative = any(channel.timing is Timing.REGISTER for channel in channels)
    upload.read_as.append(ReadAs("green-button", "series", {}, unit, "UTC", "start", text.file.name, cumulative))


def _parse(text: Text, origin: int) -> tuple[dict[str, list[_Resource]], dict[str, list[Batch]]]:
    """Return the resources by kind, and the interval blocks by the address of their collection."""
    resources: dict[str, list[_Resource]] = defaultdict(list)
    blocks: dict[str, list[Batch]] = defaultdict(list)
    for entry in elements(text, {"entry"}):
        links = defaultdict(list)
        for link in entry.iterfind("link"):
            links[link.get("rel")].append(link.get("href", "").strip().rstrip("/"))
        href = next(iter(links["self"]), "")
        for kind in ("UsagePoint", "MeterReading", "ReadingType"):
            resources[kind] += [_Resource(href, links["related"], body) for body in entry.iterfind(f"content/{kind}")]
        require_within(max(map(len, resources.values())), MAX_XML_SERIES, "usage points or series")
        for block in entry.iterfind("content//IntervalBlock"):
            collection = re.sub(r"(?<=/IntervalBlock)/.*", "", href or next(iter(links["up"]), ""))
            blocks[collection].append(_block(block, origin))
    return resources, blocks


def _block(block: Element, origin: int) -> Batch:
    readings = block.findall("IntervalReading")
    lines = [line_of(reading) for reading in readings]
    values = pl.Series([field(reading, "value", "") for reading in readings], dtype=pl.String)
    return Batch.of(
        time=[
            require_in_range(whole_number(reading, "timePeriod/start"), f"Line {line}: the start")
            for reading, line in zip(readings, lines, strict=True)
        ],
        seconds=np.clip([whole_number(reading, "timePeriod/duration", 0) for reading in readings], 0, 400 * DAY),
        value=parse_numbers(values, ".", lambda reading: f"Line {lines[reading]}"),
        estimated=[
            any((quality.text or "").strip() in _ESTIMATES for quality in reading.iter("quality"))
            for reading in readings
        ],
        origin=origin + np.array(lines, dtype=np.int64),
    )


def _link(resources: dict[str, list[_Resource]], blocks: dict[str, list[Batch]]) -> Iterator[_Series]:
    points, meter_readings, types = (_index(resources[kind]) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    for collection, batches in blocks.items():
        meter_reading = _find(meter_readings, _ancestors(collection))
        related = meter_reading.related if meter_reading else []
        address = meter_reading.href if meter_reading else collection
        reading_type = _find(types, [*related, address])
        point = _find(points, _ancestors(address))
        if reading_type is None or (point is None and points):
            raise InvalidInput(
                f"The links do not tie the readings at {quoted(collection)} to one "
                f"{'UsagePoint' if reading_type else 'ReadingType, which gives their unit'}. Export the whole feed."
            )
        yield _Series(point, reading_type.body, batches)


def _index(resources: list[_Resource]) -> dict[str, _Resource]:
    """Return the resources by their own addresses, and by those related addresses that only one of them claims."""
    claims = Counter(href for resource in resources for href in set(resource.related))
    index = {href: resource for resource in resources for href in resource.related if claims[href] == 1}
    index |= {resource.href: resource for resource in resources}
    if len({resource.href or id(resource) for resource in resources}) == 1:
        index["*"] = resources[0]
    return {href: resource for href, resource in index.items() if href}


def _find(index: dict[str, _Resource], addresses: list[str]) -> _Resource | None:
    return next((index[address] for address in [*addresses, "*"] if address in index), None)


def _ancestors(address: str) -> list[str]:
    return [address.rsplit("/", steps)[0] for steps in range(5)]


def _names(points: list[_Resource]) -> dict[_Resource, str | None]:
    """Name each usage point by the end of its address, with its customer's number if that is not unique."""
    ends = Counter(href.rpartition("/")[2] for href in {point.href for point in points})
    names: dict[_Resource, str | None] = {}
    for point in points:
        steps = point.href.split("/")
        names[point] = (steps[-1] if ends[steps[-1]] == 1 else "-".join(steps[-3::2])) or None
    return names


def _usable(all_series: Iterator[_Series], upload: ReadingsUpload) -> list[_Series]:
    """Keep, for each usage point and flow, the series that say most directly what was used in each interval."""
    rivals: dict[tuple[_Resource | None, Flow], list[_Series]] = defaultdict(list)
    for series in all_series:
        kind = series.reading_type
        flow = _FLOWS.get(whole_number(kind, "flowDirection", 0))
        electric = whole_number(kind, "commodity", 0) in _ELECTRICITY and not (
            series.point and whole_number(series.point.body, "ServiceCategory/kind", 0)
        )
        active = whole_number(kind, "uom") in _UNITS and whole_number(kind, "dataQualifier", 0) not in _EXTREMES
        if flow and electric and active:
            rivals[series.point, flow].append(series)
        else:
            upload.warn(f"Line {line_of(kind)}: this ReadingType is not electric import or export; skipped.", "type")
    usable = []
    for (point, flow), group in rivals.items():
        imports = rivals.get((point, Flow.IMPORT))
        # A net series already holds the export.
        if flow is Flow.EXPORT and imports and _is_net(min(imports, key=_indirectness)):
            continue
        best = min(map(_indirectness, group))
        usable += [series for series in group if _indirectness(series) == best]
    if len(usable) < sum(map(len, rivals.values())):
        upload.warn("Series that restate other readings as totals, registers, net or power were skipped.")
    return usable


def _is_net(series: _Series) -> bool:
    return whole_number(series.reading_type, "flowDirection", 0) == _NET


def _indirectness(series: _Series) -> tuple[bool, bool, bool, bool]:
    kind = series.reading_type
    return (
        all((block.seconds > HOUR).all() for block in series.blocks),
        whole_number(kind, "accumulationBehaviour", 0) in _REGISTERS,
        _UNITS[whole_number(kind, "uom")].power,
        _is_net(series),
    )


def _channel(series: _Series, upload: ReadingsUpload) -> Channel:
    kind = series.reading_type
    unit = reading_unit(_UNITS[whole_number(kind, "uom")], upload.options.unit)
    cumulative = upload.options.cumulative
    if cumulative is None:
        cumulative = whole_number(kind, "accumulationBehaviour", 0) in _REGISTERS and not unit.power
    flow = _FLOWS[whole_number(kind, "flowDirection", 0)]
    return Channel(flow, timing=Timing.REGISTER if cumulative else Timing.START, power=unit.power)


def _typed(
    block: Batch, kind: Element, channel: Channel, customer: int, factor: float, upload: ReadingsUpload
) -> Batch:
    length = min(max(whole_number(kind, "intervalLength", 0), 0), DAY)
    register = channel.timing is Timing.REGISTER
    return replace(
        block,
        customer=np.full_like(block.customer, customer),
        channel=np.full_like(block.channel, upload.channel(channel)),
        time=block.time + block.seconds * register,
        seconds=np.where(block.seconds > 0, block.seconds, length).astype(np.int32),
        value=block.value * factor,
        estimated=block.estimated | (field(kind, "defaultQuality", "") in _ESTIMATES),
    )
