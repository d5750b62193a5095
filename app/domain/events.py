"""What another system can ask to be told of."""

from enum import StrEnum


class Event(StrEnum):
    DAY_CLOSED = "day.closed"
    DAY_CORRECTED = "day.corrected"
    ESTIMATES_READY = "estimates.ready"
