"""Green Button files: Atom feeds of ESPI resources, tied together by their links."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Floats, Mask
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
_FLOWS = {_FORWARD: Flow.IMPORT, _NET: Flow.IMPORT, _REVERSE: Flow.EXPORT}
_ELECTRICITY = {0, 1, 2, 26}  # commodity: unstated; secondary, primary or transmission metered
# accumulationBehaviour
_INTERVALS = {0, 4}  # unstated, delta
_REGISTERS = {1, 2, 3, 9, 13, 14}  # bulk quantity, (continuous) cumulative, summation, latching, bounded
_FAR_FROM_ZERO_KWH = 100
_JUMP_FACTOR = 20
_AMOUNTS = {0, 2, 12, 26}  # dataQualifier: unstated, average, normal, sum. The others are extremes and thresholds.
# quality, for which some utilities write a word
_MEASURED = {"0", "14", "17", "18", "19", "VALID", "ACTUAL"}  # valid, raw, validated, verified, revenue quality
# edited, estimated (two ways), questionable, derived, projected, mixed, normalised for weather
_ESTIMATES = {"7", "8", "9", "10", "11", "12", "13", "15", "ESTIMATED"}


@dataclass(frozen=True, eq=False)
class _Resource:
    """One entry's content, with its own address and those that it links to."""

    href: str
    related: list[str]
    body: Element


class _Block(NamedTuple):
    """An IntervalBlock's readings, and which of them state no quality of their own."""

    readings: Batch
    unrated: Mask


@dataclass(frozen=True)
class _Series:
    """The readings of one MeterReading, still in their own unit. A feed with no ReadingType gives an empty one."""

    point: _Resource | None
    reading_type: Element
    readings: Batch
    flow: Flow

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
    electric = [series for series in _link(resources, blocks, upload) if _is_electric(series, upload)]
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
                register = _is_register(series, upload) and not unit.power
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
) -> tuple[dict[str, list[_Resource]], dict[str, list[_Block]]]:
    """Return the resources by kind, and the interval blocks by the address of their collection."""
    resources: dict[str, list[_Resource]] = defaultdict(list)
    blocks: dict[str, list[_Block]] = defaultdict(list)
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


def _block(block: Element, origin: int, upload: ReadingsUpload) -> _Block:
    """Return an IntervalBlock's readings, with no meter, channel or unit yet."""
    readings = block.findall("IntervalReading")
    lines = [line_of(reading) for reading in readings]
    origins = origin + np.array(lines, dtype=np.int64)
    qualities = [
        [code for part in reading.iter() if "quality" in part.tag.lower() and (code := (part.text or "").strip())]
        for reading in readings
    ]
    batch = Batch.of(
        time=[
            require_in_range(whole_number(reading, "timePeriod/start"), f"Line {line}: the start")
            for reading, line in zip(readings, lines, strict=True)
        ],
        seconds=np.clip([whole_number(reading, "timePeriod/duration", 0) for reading in readings], 0, 400 * DAY),
        value=upload.numbers([field(reading, "value", "") for reading in readings], origins),
        estimated=[any(_is_estimate(code, upload) for code in codes) for codes in qualities],
        origin=origins,
    )
    return _Block(batch, np.array([not codes for codes in qualities], dtype=np.bool_))


def _is_estimate(quality: str, upload: ReadingsUpload) -> bool:
    """Say whether a quality is other than measured, and warn if it is unknown."""
    code = quality.upper()
    if code not in _MEASURED and code not in _ESTIMATES:
        upload.warn(f"Readings of the unknown quality {quoted(quality)} were marked as estimates.")
    return code not in _MEASURED


def _link(
    resources: dict[str, list[_Resource]], blocks: dict[str, list[_Block]], upload: ReadingsUpload
) -> Iterator[_Series]:
    """Yield each collection of blocks as a series, with the usage point and reading type that its links lead to."""
    points, meter_readings, types = (_index(resources[kind]) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    for collection, parts in blocks.items():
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
        readings = Batch.joined([part.readings for part in parts])
        unrated, default = np.concatenate([part.unrated for part in parts]), field(kind, "defaultQuality", "")
        if default and unrated.any() and _is_estimate(default, upload):
            readings = replace(readings, estimated=readings.estimated | unrated)
        length = min(max(whole_number(kind, "intervalLength", 0), 0), DAY)
        seconds = np.where(readings.seconds > 0, readings.seconds, length).astype(np.int32)
        flow = _FLOWS.get(whole_number(kind, "flowDirection", 0), Flow(upload.options.flow or Flow.IMPORT))
        yield _Series(point, kind, replace(readings, seconds=seconds), flow)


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
    active = (series.unit or not series.code("uom")) and series.code("dataQualifier") in _AMOUNTS
    summed_peaks = series.unit and series.unit.power and series.code("accumulationBehaviour") in _REGISTERS
    if (
        active
        and not summed_peaks
        and series.code("flowDirection") in (0, *_FLOWS)
        and series.code("commodity") in _ELECTRICITY
        and not other_service
    ):
        return True
    upload.warn(
        f"Line {line_of(series.reading_type)}: this ReadingType is not electric import or export; skipped.", "type"
    )
    return False


def _is_register(series: _Series, upload: ReadingsUpload) -> bool:
    """Say whether a series holds a register's counts, and warn if its ReadingType leaves that open."""
    behaviour = series.code("accumulationBehaviour")
    if behaviour not in _INTERVALS | _REGISTERS:
        upload.warn(
            f"Line {line_of(series.reading_type)}: accumulationBehaviour {behaviour} is neither of intervals nor of a "
            "register. Each value was taken to hold for its interval; pass cumulative=true if they are counts.",
            "behaviour",
        )
    return behaviour in _REGISTERS


def _without_restatements(rivals: list[_Series], upload: ReadingsUpload) -> Iterator[_Series]:
    """Yield one usage point's series, each without the times that a more direct one covers."""
    kept: dict[Flow, list[_Series]] = {flow: [] for flow in Flow}
    any_intervals = not all(series.indirectness[0] for series in rivals)
    for series in sorted(rivals, key=lambda each: (each.flow is Flow.EXPORT, each.indirectness)):
        flow = series.flow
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
    )
    if register and series.is_net:
        readings, register = _signed_differences(readings, upload), False
    channel = Channel(series.flow, timing=Timing.REGISTER if register else Timing.START, power=unit.power)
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
    jumps = _jumps(np.abs(after.value - before.value), apart <= HOUR)
    predicate = "is a net count that the next is too far from, as where a dial rolls over. That time is a gap."
    warn_of(jumps, before, upload, predicate)
    return replace(
        after,
        time=before.time,
        seconds=apart.astype(np.int32),
        value=after.value - before.value,
        estimated=before.estimated | after.estimated,
    ).without((apart > HOUR) | jumps)


def _jumps(steps: Floats, short: Mask) -> Mask:
    """Say which of a net register's short steps are large, and far beyond its busy ones."""
    others = np.sort(steps[short & (steps > 0)])[:-1]
    busy = np.quantile(others, 0.75, method="lower") if len(others) else 0
    return np.asarray(short & (steps > max(_FAR_FROM_ZERO_KWH, _JUMP_FACTOR * busy)))
