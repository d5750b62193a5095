"""Every refusal of a table offers options that its route takes, and following them leads to the right values."""

from random import Random

import pytest

from app.domain.errors import InvalidInput, TooLarge
from app.formats import PriceOptions, ReadingOptions
from tests.formats.files import imports, load, offers, per_kwh, prices, readings, series, table
from tests.formats.test_containers import workbook
from tests.formats.test_fuzz import SEEDS, damaged

CLEAN = series(load(24))
HEADER = "start,price [EUR/kWh]"


def valid_offers(refusal, read):
    """Return a refusal's options, once it is sure that there are some and that the route takes every choice."""
    model = ReadingOptions if read is readings else PriceOptions
    assert refusal.options, refusal
    assert refusal.options.keys() <= model.model_fields.keys()
    for name, choices in refusal.options.items():
        for choice in choices:
            model(**{name: choice})
    return refusal.options


def ways_through(data, read, depth=2, **given):
    """Yield the first day's values under each sequence of offered choices that ends in no refusal."""
    try:
        result = read(data, **given)
    except InvalidInput as refusal:
        offered = valid_offers(refusal, read)
    else:
        first = read is readings and result.days[0]
        yield per_kwh(result, min(result.days)) if read is prices else imports(result, first.customers[0], first.day)
        return
    for name, choices in offered.items() if depth else ():
        for choice in choices if name not in given else ():
            yield from ways_through(data, read, depth - 1, **given, **{name: choice})


@pytest.mark.parametrize(
    ("read", "data"),
    [
        (readings, table("customer,start,value", "A,{iso},{v}")),
        (readings, table("customer,time,kwh", "A,{e:%F %R},{v}")),
        (readings, table("customer,start,kwh", "A,03/04/2025 {s:%R},{v}")),
        (readings, table("customer,start,x kwh,y kwh", "A,{iso},9,{v}")),
        (readings, table("who,what,start,kwh", "A,x,{iso},{v}")),
        (readings, table("customer,a,b,kwh", "A,{e:%F %R},{s:%F %R},{v}")),
        (readings, table("customer,start,channel,kwh", "A,{iso},2,{v}")),
        (readings, table("customer,start,k,kwh", "A,{iso},x,{v}\nA,{iso},y,9")),
        (readings, table("customer,day,x,kwh", "A,{s:%F},{n},{v}")),
        (readings, table("Title", "A,{iso},{v} kWh")),
        (readings, CLEAN + table("customer,start,export kwh", "A,{iso},9")),
        (readings, workbook(One=[["start", "value"], ["2025-01-15 00:00", "x"]],
                            Two=[row.split(",") for row in CLEAN.split()])),
        (prices, table("start,price", "{iso},{v}")),
        (prices, table("start,low price [EUR/kWh],high price [EUR/kWh],x", "{iso},0,9,{v}")),
        (prices, table("start,area,price [EUR/kWh]", "{iso},DE,9\n{iso},FR,{v}")),
        (prices, table("start,Intraday price [EUR/kWh]", "{iso},{v}")),
        (prices, table(HEADER, "{iso},{v}") + "2025-01-16T00:00+01:00,x\n"),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "",
)  # fmt: skip
def test_some_offered_choices_lead_to_the_right_values(read, data):
    assert offers(data, read)
    assert load(24) in ways_through(data, read)


def test_prices_are_never_told_to_pass_cumulative():
    rows = "".join(f"2025-01-15T00:{minute:02}Z,1\n" for minute in (0, 7, 18, 31, 59))
    with pytest.raises(InvalidInput) as refused:
        prices(f"{HEADER}\n{rows}")
    assert "no regular interval" in str(refused.value)
    assert "cumulative" not in f"{refused.value} {refused.value.options}"


@pytest.mark.parametrize("name", ["long", "wide", "labels", "hours", "days", "numbered", "register", "prices"])
def test_every_refusal_of_a_damaged_table_offers_a_valid_option(name):
    (read, seed), random, refused = SEEDS[name], Random(name), 0
    for _ in range(80):
        if (data := damaged(seed.encode(), random)).strip():
            try:
                read(data)
            except TooLarge:
                continue
            except InvalidInput as refusal:
                refused += bool(valid_offers(refusal, read))
    assert refused > 10


def test_a_filter_that_keeps_no_row_offers_another():
    assert "row_filter" in offers(CLEAN, row_filter="customer=B")
