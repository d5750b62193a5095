"""Checking a day's ledger lines one by one: each must be what its revision of the tariffs would have posted."""

from collections.abc import Iterator, Mapping

from app.domain.ledger import Channel, Kind, Line, Sums
from app.domain.tariffs import TariffSet


def line_faults(lines: list[Line], final_sets: Mapping[int, TariffSet]) -> Iterator[str]:
    """Replay some customers' lines of one day, in the order of posting, against its final sets by revision."""
    rates = {revision: {each.id: each.rate for each in found.tariffs} for revision, found in final_sets.items()}
    billed: dict[tuple[str, Channel], tuple[int, Sums]] = {}
    for line in lines:
        posting, published = line.posting, final_sets.get(line.revision)
        revision, before = billed.get((posting.customer, posting.channel), (0, Sums()))
        after = Sums(
            before.energy + posting.energy,
            before.amount + posting.amount,
            before.interval_amount + posting.interval_amount,
            before.additions + posting.additions,
        )
        billed[posting.customer, posting.channel] = line.revision, after
        imported = posting.channel is Channel.IMPORT
        first_kind = Kind.CHARGE if imported else Kind.CREDIT

        if published is None or (line.cause, line.posted_at) != (published.cause, published.published_at):
            fault = "belongs to no closing, correction or resettlement of the day"
        elif line.revision <= revision:
            fault = "repeats an earlier line's revision, or comes before it"
        elif posting.kind is not (first_kind if before == Sums() else Kind.ADJUSTMENT):
            fault = f"should not be of the kind {posting.kind}"
        elif posting.rate != rates[line.revision].get(posting.tariff or 0) if imported else posting.tariff is not None:
            fault = "does not have its tariff's rate"
        elif (posting.rate is None) != (after.energy == 0):
            fault = "has a rate without energy, or energy without a rate"
        elif after.amount != (1 if imported else -1) * (posting.rate or 0) * after.energy:
            fault = "does not bring the customer's amount to its rate times their energy"
        else:
            continue
        yield f"line {line.sequence} of the ledger {fault}."
