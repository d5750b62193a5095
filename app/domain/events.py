"""The events that a webhook can subscribe to."""

from enum import StrEnum


class Event(StrEnum):
    DAY_CLOSED = "day.closed"
    DAY_CORRECTED = "day.corrected"
    ESTIMATES_READY = "estimates.ready"
    ATTENTION_NEEDED = "attention.needed"
