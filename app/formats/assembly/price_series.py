"""Choosing among an upload's price series: one area, and its main day-ahead auction unless another is asked for."""

import re

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import Batch, Channel
from app.formats.options import ANY
from app.formats.tables.cells.headings import heading
from app.formats.upload import PricesUpload


def chosen_series(batch: Batch, upload: PricesUpload) -> Batch:
    """Return the prices of the series that the option `series` names, or of the only one that it could mean."""
    present = {number: upload.channels[number] for number in np.unique(batch.channel[~np.isnan(batch.value)]).tolist()}
    wanted = _words(upload.options.series or "")
    named = {number: each for number, each in present.items() if wanted in _words(each.label) or not wanted.strip()}
    chosen = {number: each for number, each in named.items() if is_main_auction(each)}
    if not chosen:
        # The name of an area does not ask for another of its auctions.
        chosen = {number: each for number, each in named.items() if wanted.strip() and not _is_area(wanted, each)}
    if len({each.area for each in chosen.values()}) > 1:
        chosen = {number: each for number, each in chosen.items() if wanted == _words(each.area)}
        named = named if chosen else {}
    if present and not chosen:
        raise _refusal(list(present.values()), bool(named), upload)
    if others := sorted(
        {each.label for number, each in named.items() if not is_main_auction(each) and number not in chosen}
    ):
        upload.warn(f"Only the day-ahead auction was taken, not {_listed(others)}. Pass series to choose another.")
    return batch.take(np.isin(batch.channel, list(chosen)))


def is_main_auction(channel: Channel) -> bool:
    """Say whether a series is the first day-ahead auction."""
    return channel.day_ahead and channel.rank <= 1


def _is_area(wanted: str, channel: Channel) -> bool:
    """Say whether the wanted words only name the channel's area, and not its market."""
    return wanted in _words(channel.area) and not heading(wanted).has("intraday")


def _refusal(present: list[Channel], only_other_auctions: bool, upload: PricesUpload) -> InvalidInput:
    """Return the refusal of a file whose series the options leave open."""
    labels = sorted({each.label for each in present if each.label})
    if not labels:
        message = f"No series of the file is named {quoted(upload.options.series)}. Leave series out."
        return InvalidInput(message, series=ANY, series_column=ANY)
    if only_other_auctions:
        message = f"The file holds {_listed(labels)}, which is not the main day-ahead auction. Pass series to take it."
        return InvalidInput(message, series=labels)
    return InvalidInput(
        f"The file holds the price series {_listed(labels)}. Pass series to choose one of them.", series=labels
    )


def _listed(labels: list[str]) -> str:
    return ", ".join(map(quoted, labels[:12]))


def _words(text: str) -> str:
    """Return a text's words in lower case, with a space on each side of each, so that `in` matches whole words."""
    return f" {' '.join(re.findall(r'[^ |,]+', text.lower()))} "
