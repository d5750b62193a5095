"""Meters that lost a whole channel to skipped rows. Their other channels must not pass for all of their energy."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from app.domain.errors import quoted
from app.formats.batches import Batch, Flow
from app.formats.upload import Loss, ReadingsUpload


def without_partial_meters(batch: Batch, losses: Mapping[int, list[Loss]], upload: ReadingsUpload) -> Batch:
    """Leave out the meters that have values, but none on a channel whose rows were skipped, and warn of them.

    A gap would not do: nothing shows when the lost energy was used, and a day with no export counts as complete.
    """
    if not losses:
        return batch
    channels = upload.channels
    valued = batch.take(np.isin(batch.customer, list(losses)) & ~np.isnan(batch.value))
    _, firsts, counts = np.unique(valued.series, return_index=True, return_counts=True)
    left: dict[int, Counter[tuple[Flow, str]]] = defaultdict(Counter)
    for customer, channel, count in zip(valued.customer[firsts].tolist(), valued.channel[firsts], counts, strict=True):
        left[customer][channels[channel].flow, channels[channel].label] += count
    partial = []
    for customer, theirs in left.items():
        lacking = [
            loss.origin
            for loss in losses[customer]
            if loss.channel is not None and (channels[loss.channel].flow, channels[loss.channel].label) not in theirs
        ]
        # Values of no known channel are strays, unless there are about enough of them for a channel of their own.
        unknown = [loss for loss in losses[customer] if loss.channel is None]
        if 2 * sum(loss.values for loss in unknown) >= max(theirs.values()):
            lacking += [loss.origin for loss in unknown]
        if lacking:
            partial.append(customer)
            upload.warn(
                f"{upload.where(min(lacking))}: every value of one channel of {quoted(upload.customers[customer])} was "
                "skipped, so its other channels were left out too. Mend those rows, and send the whole meter again.",
                "lost channel",
            )
    return batch.without(np.isin(batch.customer, partial))


def losses_in(batch: Batch, upload: ReadingsUpload) -> dict[int, list[Loss]]:
    """Return, by customer, the values of a batch whose rows have been skipped since they were read."""
    losses = defaultdict(list)
    if len(upload.skipped):
        lost = batch.take(np.isin(batch.origin, upload.skipped) & ~np.isnan(batch.value))
        _, firsts, counts = np.unique(lost.series, return_index=True, return_counts=True)
        for row, count in zip(firsts.tolist(), counts.tolist(), strict=True):
            losses[int(lost.customer[row])].append(Loss(int(lost.channel[row]), int(lost.origin[row]), count))
    return losses
