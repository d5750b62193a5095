"""Green Button files: Atom feeds of ESPI resources, tied together by their links."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Mask
from app.formats.assembly.messages import warn_of
from app.formats.assembly.timeline import without_repeats
from app.formats.batches import DAY, HOUR, Batch, Channel, Flow, Timing
from app.formats.limits import MAX_XML_SERIES, require_within
from app.formats.readers.markup import elements, field, has_tag, line_of, whole_number
from app.formats.report import ReadAs
from app.formats.text import Text
from app.formats.units import UNITS, Unit, reading_unit
from app.formats.upload import NoData, ReadingsUpload
from app.formats.zones import require_in_range

# The codes are those of ESPI's enumerations.
_UNITS = {72: UNITS["wh"], 38: UNITS["w"]}
_FORWARD, _NET, _REVERSE = 1, 4, 19
_FLOWS = {0: Flow.IMPORT, _FORWARD: Flow.IMPORT, _NET: Flow.IMPORT, _REVERSE: Flow.EXPORT}
_ELECTRICITY = {0, 1, 2}  # commodity: unstated, secondary metered, primary metered
_REGISTERS = {1, 2, 3, 9}  # accumulationBehaviour: bulk quantity, (continuous) cumulative, summation
_FAR_FROM_ZERO_KWH = 100
_EXTREMES = {8, 9}  # dataQualifier: maximum, minimum
# quality: edited, estimated (two ways), questionable, derived, projected. Some utilities write a word.
_ESTIMATES = {"7", "8", "9", "10", "11", "12", "ESTIMATED"}


@dataclass(frozen=True, eq=False)
class _Resource:
    """One entry's content, with its own address and those that it links to."""

    href: str
    related: list[str]
    body: Element


@dataclass(frozen=True)
class _Series:
    """The readings of one MeterReading, still in their own unit. A feed with no ReadingType gives an empty one."""

    point: _Resource | None
    reading_type: Element
    readings: Batch

    def code(self, name: str) -> int:
        """Return a field of the ReadingType, or 0 if it is not stated."""
        return whole_number(self.reading_type, name, 0)

    @property
    def unit(self) -> Unit | None:
        return _UNITS.get(self.code("uom"))

    @property
    def is_net(self) -> bool:
        return self.code("flowDirection") == _NET

    @property
    def indirectness(self) -> tuple[bool, ...]:
        """Rank the series: the lowest says most directly what was used in each interval."""
        return (
            bool((self.readings.seconds > HOUR).all()),
            self.code("accumulationBehaviour") in _REGISTERS,
            bool(self.unit and self.unit.power),
            self.is_net,
        )


def is_espi(text: Text) -> bool:
    """Say whether the text is an Atom feed or entry."""
    return has_tag(text, "(feed|entry)")


def read_espi(text: Text, upload: ReadingsUpload) -> Iterator[Batch]:
    """Yield the readings of each electricity usage point."""
    resources, blocks = _parse(text, upload.begin(text.file.name), upload)
    electric = [series for series in _link(resources, blocks) if _is_electric(series, upload)]
    if not electric:
        raise NoData("The Green Button file holds no interval readings of electricity. Export electric usage.")
    names, units, cumulative = _names(resources["UsagePoint"]), set(), False
    by_point = defaultdict(list)
    for series in electric:
        by_point[series.point].append(series)
    for point, rivals in by_point.items():
        customer = upload.customer(names[point] if point else None)
        for series in _without_restatements(rivals, upload):
            unit = reading_unit(series.unit, upload.options.unit)
            register = upload.options.cumulative
            if register is None:
                register = series.code("accumulationBehaviour") in _REGISTERS and not unit.power
            units.add(unit.name)
            cumulative |= register
            yield _typed(series, customer, unit, register, upload)
    if upload.options.customer is None and len(names) == 1:
        upload.warn(
            f"The customer id {quoted(upload.customers[customer])} is the file's number for its usage point, which "
            "another household's file may share. Pass customer to choose the id."
        )
    upload.read_as.append(
        ReadAs("green-button", "series", {}, ", ".join(sorted(units)), "UTC", "start", text.file.name, cumulative)
    )


def _parse(
    text: Text, origin: int, upload: ReadingsUpload
) -> tuple[dict[str, list[_Resource]], dict[str, list[Batch]]]:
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
            blocks[collection].append(_block(block, origin, upload))
    return resources, blocks


def _block(block: Element, origin: int, upload: ReadingsUpload) -> Batch:
    """Return an IntervalBlock's readings, with no meter, channel or unit yet."""
    readings = block.findall("IntervalReading")
    lines = [line_of(reading) for reading in readings]
    origins = origin + np.array(lines, dtype=np.int64)
    return Batch.of(
        time=[
            require_in_range(whole_number(reading, "timePeriod/start"), f"Line {line}: the start")
            for reading, line in zip(readings, lines, strict=True)
        ],
        seconds=np.clip([whole_number(reading, "timePeriod/duration", 0) for reading in readings], 0, 400 * DAY),
        value=upload.numbers([field(reading, "value", "") for reading in readings], origins),
        estimated=[
            any(
                (part.text or "").strip().upper() in _ESTIMATES
                for part in reading.iter()
                if "quality" in part.tag.lower()
            )
            for reading in readings
        ],
        origin=origins,
    )


def _link(resources: dict[str, list[_Resource]], blocks: dict[str, list[Batch]]) -> Iterator[_Series]:
    """Yield each collection of blocks as a series, with the usage point and reading type that its links lead to."""
    points, meter_readings, types = (_index(resources[kind]) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    for collection, batches in blocks.items():
        meter_reading = _find(meter_readings, _ancestors(collection))
        related = meter_reading.related if meter_reading else []
        address = meter_reading.href if meter_reading else collection
        reading_type = _find(types, [*related, address])
        point = _find(points, _ancestors(address))
        if (reading_type is None and types) or (point is None and points):
            lacking = "ReadingType, which gives their unit" if reading_type is None and types else "UsagePoint"
            raise InvalidInput(
                f"The links do not tie the readings at {quoted(collection)} to one {lacking}. Export the whole feed."
            )
        kind = reading_type.body if reading_type else Element("ReadingType", line="1")
        readings = Batch.joined(batches)
        length = min(max(whole_number(kind, "intervalLength", 0), 0), DAY)
        seconds = np.where(readings.seconds > 0, readings.seconds, length).astype(np.int32)
        yield _Series(point, kind, replace(readings, seconds=seconds))


def _index(resources: list[_Resource]) -> dict[str, _Resource]:
    """Return the resources by their own addresses, and by those related addresses that only one of them claims."""
    claims = Counter(href for resource in resources for href in set(resource.related))
    index = {href: resource for resource in resources for href in resource.related if claims[href] == 1}
    index |= {resource.href: resource for resource in resources}
    if len({resource.href or id(resource) for resource in resources}) == 1:
        index["*"] = resources[0]
    return {href: resource for href, resource in index.items() if href}


def _find(index: dict[str, _Resource], addresses: list[str]) -> _Resource | None:
    """Return the resource at the first of the addresses that has one, or else the only one there is."""
    return next((index[address] for address in [*addresses, "*"] if address in index), None)


def _ancestors(address: str) -> list[str]:
    """Return an address, and those above it."""
    return [address.rsplit("/", steps)[0] for steps in range(5)]


def _names(points: list[_Resource]) -> dict[_Resource, str | None]:
    """Name each usage point by the end of its address, with its customer's number if that is not unique."""
    ends = Counter(href.rpartition("/")[2] for href in {point.href for point in points})
    names: dict[_Resource, str | None] = {}
    for point in points:
        steps = point.href.split("/")
        names[point] = (steps[-1] if ends[steps[-1]] == 1 else "-".join(steps[-3::2])) or None
    return names


def _is_electric(series: _Series, upload: ReadingsUpload) -> bool:
    """Say whether a series is active import or export of electricity, and warn if it is not."""
    other_service = series.point and whole_number(series.point.body, "ServiceCategory/kind", 0)
    active = (series.unit or not series.code("uom")) and series.code("dataQualifier") not in _EXTREMES
    if (
        active
        and series.code("flowDirection") in _FLOWS
        and series.code("commodity") in _ELECTRICITY
        and not other_service
    ):
        return True
    upload.warn(
        f"Line {line_of(series.reading_type)}: this ReadingType is not electric import or export; skipped.", "type"
    )
    return False


def _without_restatements(rivals: list[_Series], upload: ReadingsUpload) -> Iterator[_Series]:
    """Yield one usage point's series, each without the times that a more direct one covers."""
    kept: dict[Flow, list[_Series]] = {flow: [] for flow in Flow}
    any_intervals = not all(series.indirectness[0] for series in rivals)
    for series in sorted(
        rivals, key=lambda each: (_FLOWS[each.code("flowDirection")] is Flow.EXPORT, each.indirectness)
    ):
        flow = _FLOWS[series.code("flowDirection")]
        better = [each for each in kept[flow] if each.indirectness < series.indirectness]
        # A net series already holds the export.
        better += [each for each in kept[Flow.IMPORT] if each.is_net and flow is Flow.EXPORT]
        covered = _covered(series, better)
        if covered.any():
            upload.warn("Series that restate other readings as totals, registers, net or power were skipped.")
        rest = series.readings.without(covered)
        if len(rest) and series.indirectness[0] and any_intervals:
            upload.warn(
                f"{upload.where(int(rest.origin[0]))}: from {upload.when(rest.time[0])}, the file has only a total of "
                f"more than an hour, which cannot be priced and was skipped.",
                "totals",
                len(rest),
            )
        elif len(rest):
            kept[flow].append(replace(series, readings=rest))
            yield kept[flow][-1]


def _covered(series: _Series, better: list[_Series]) -> Mask:
    """Say which readings of a series overlap a reading of the better ones."""
    own = series.readings
    others = Batch.joined([own.take(np.zeros(0, dtype=np.intp)), *(each.readings for each in better)])
    others = others.without(np.isnan(others.value))
    others = others.sorted_by(others.time)
    reached = np.append(0, np.maximum.accumulate(others.time + np.maximum(others.seconds, 1)))
    covered = reached[np.searchsorted(others.time, own.time + np.maximum(own.seconds, 1))] > own.time
    if series.code("accumulationBehaviour") in _REGISTERS:
        # A count closes its interval, and opens the next. It is needed if either is uncovered.
        order = np.argsort(own.time, kind="stable")
        covered[order] &= np.append(covered[order][1:], True)
    return np.asarray(covered)


def _typed(series: _Series, customer: int, unit: Unit, register: bool, upload: ReadingsUpload) -> Batch:
    """Return a series' readings in kWh or kW, with their customer and channel."""
    readings, multiplier = series.readings, series.code("powerOfTenMultiplier")
    if abs(multiplier) > 12:
        raise InvalidInput(f"Line {line_of(series.reading_type)}: powerOfTenMultiplier {multiplier} is not valid.")
    readings = replace(
        readings,
        customer=np.full_like(readings.customer, customer),
        time=readings.time + readings.seconds * register,
        value=readings.value * 10.0**multiplier * unit.factor,
        estimated=readings.estimated | (field(series.reading_type, "defaultQuality", "") in _ESTIMATES),
    )
    if register and series.is_net:
        readings, register = _signed_differences(readings, upload), False
    channel = Channel(
        _FLOWS[series.code("flowDirection")], timing=Timing.REGISTER if register else Timing.START, power=unit.power
    )
    return replace(readings, channel=np.full_like(readings.channel, upload.channel(channel)))


def _signed_differences(counts: Batch, upload: ReadingsUpload) -> Batch:
    """Return the energy between the counts of a net register, which falls during export."""
    counts = without_repeats(counts, upload)
    # A fall is no sign of a fault here, so only a zero among far larger counts is taken for one.
    level = np.abs(np.nanmedian(np.append(counts.value, 0)))
    dropout = (counts.value == 0) & (level > _FAR_FROM_ZERO_KWH)
    counts = counts.without(np.isnan(counts.value) | dropout)
    before, after = counts.take(np.arange(len(counts))[:-1]), counts.take(np.arange(len(counts))[1:])
    apart = after.time - before.time
    predicate = "is a net count that is more than an hour from the next. Import and export between them are a gap."
    warn_of(apart > HOUR, before, upload, predicate)
    return replace(
        after,
        time=before.time,
        seconds=apart.astype(np.int32),
        value=after.value - before.value,
        estimated=before.estimated | after.estimated,
    ).without(apart > HOUR)
