from app.domain.ledger import Channel, Kind, Posting, Sums, postings
from app.domain.tariffs import Assignment

# 10 units at a rate of 7, which cost 64 at the interval prices; 3 units exported at 5.
DAY = Assignment("a", tariff=2, rate=7, mci=6, energy=10, cost=64, export_energy=3, export_rate=5)
BILLED = {("a", Channel.IMPORT): Sums(10, 70, 64), ("a", Channel.EXPORT): Sums(3, -15, -15)}


def test_the_first_lines_are_a_charge_and_a_credit():
    assert list(postings([DAY], {})) == [
        Posting("a", Channel.IMPORT, Kind.CHARGE, 2, 7, energy=10, amount=70, interval_amount=64),
        Posting("a", Channel.EXPORT, Kind.CREDIT, None, 5, energy=3, amount=-15, interval_amount=-15),
    ]


def test_what_has_been_billed_is_not_billed_again():
    assert list(postings([DAY], BILLED)) == []


def test_a_change_posts_the_difference_on_its_channel_alone():
    assert list(postings([DAY._replace(tariff=3, rate=9, energy=8, cost=71)], BILLED)) == [
        Posting("a", Channel.IMPORT, Kind.ADJUSTMENT, 3, 9, energy=-2, amount=2, interval_amount=7)
    ]


def test_a_change_of_cost_alone_is_recorded():
    [line] = postings([DAY._replace(cost=65)], BILLED)
    assert (line.energy, line.amount, line.interval_amount) == (0, 0, 1)


def test_a_day_that_comes_to_nothing_is_refunded_and_one_that_never_was_more_has_no_line():
    empty = Assignment("a", None, None, None, 0, 0, 0, None)
    assert [(line.kind, line.amount) for line in postings([empty], BILLED)] == [
        (Kind.ADJUSTMENT, -70),
        (Kind.ADJUSTMENT, 15),
    ]
    assert list(postings([empty._replace(customer="b")], BILLED)) == []


def test_an_amount_beyond_64_bits_is_exact():
    huge = DAY._replace(rate=10**13 - 1, energy=10**13 + 1, cost=10**26, export_energy=0, export_rate=None)
    assert [(line.amount, line.interval_amount) for line in postings([huge], {})] == [(10**26 - 1, 10**26)]


def test_nobody_is_posted_nothing():
    assert list(postings([], BILLED)) == []
