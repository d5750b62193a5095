import pytest

from app.domain.profiles import Mark
from app.formats import text as text_module
from tests.formats.files import exports, imports, marks, offers, prices, readings, refusal, skipped, warned


def quantities(*amounts, qualifier=220, unit="", offset="?+01:303"):
    return [
        segment
        for hour, amount in enumerate(amounts)
        for segment in (
            f"QTY+{qualifier}:{amount}{unit}",
            f"DTM+163:20250115{hour:02}00{offset}",
            f"DTM+164:20250115{hour + 1:02}00{offset}",
        )
    ]


def channel(obis, *amounts, **options):
    return ["LIN+1", f"PIA+5+{obis.replace(':', '?:')}:SRW", *quantities(*amounts, **options)]


def message(*channels, point="A", created="202501160800", function=9):
    segments = ["UNH+1+MSCONS:D:04B:UN:2.4c", f"BGM+7+1+{function}", f"DTM+137:{created}?+00:303", "UNS+D", "NAD+DP"]
    segments += [f"LOC+172+{point}", *(segment for each in channels for segment in each)]
    return "'".join([*segments, f"UNT+{len(segments) + 1}+1"]) + "'"


def interchange(*messages):
    return f"UNA:+,? 'UNB+UNOC:3+1:500+2:500+250116:0800+1'{''.join(messages)}UNZ+{len(messages)}+1'"


PLAIN = interchange(message(channel("1-1:1.29.0", "0,5", 2)))


def test_the_obis_code_gives_the_direction_and_other_quantities_are_skipped():
    codes = {"1-1:1.29.0": 1, "1-1:2.29.0": 2, "1-1:5.29.0": 9, "1-1:1.8.0": 9, "7-1:1.29.0": 9}
    text = interchange(
        message(*(channel(code, value) for code, value in codes.items())), message(channel("1-0:1.29.0", 3), point="B")
    )
    result = readings(text)
    assert (imports(result)[:2], exports(result)[:2], imports(result, "B")[0]) == ([1, None], [2, None], 3)
    assert len(result.warnings) == 3


@pytest.mark.parametrize(
    ("qualifier", "value", "mark"),
    [(220, 1, 0), (67, 1, Mark.IMPORT_ESTIMATED), ("Z18", 1, Mark.IMPORT_ESTIMATED), (20, None, 0), ("Z30", None, 0)],
)
def test_the_qualifier_gives_the_quality(qualifier, value, mark):
    result = readings(
        interchange(message(channel("1-1:1.29.0", 1, qualifier=qualifier)), message(channel("1-1:2.29.0", 1)))
    )
    assert (imports(result)[0], marks(result)[0]) == (value, mark)


def test_a_stated_unit_is_used():
    assert imports(readings(interchange(message(channel("1-1:1.29.0", 500, unit=":WHR")))))[0] == 0.5


def test_the_later_message_stands_whatever_their_order():
    newer, older = message(channel("1-1:1.29.0", 2), created="202501170800"), message(channel("1-1:1.29.0", 1))
    assert [imports(readings(interchange(*order)))[0] for order in ((newer, older), (older, newer))] == [2, 2]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("'", "'\r\n"),
        "\n".join(PLAIN[start : start + 40] for start in range(0, len(PLAIN), 40)),
        PLAIN.removeprefix("UNA:+,? '").replace("0,5", "0.5"),
        PLAIN.replace("?+", "\0").replace("?:", "\1").translate(str.maketrans("+:'\0\1", "*|~+:")),
        PLAIN.replace("BGM+7+1", "BGM+7+?'1??"),
        PLAIN * 2,
    ],
    ids=["lines", "wrapped", "no UNA", "other marks", "released", "two interchanges"],
)
def test_every_spelling_of_the_syntax_reads_alike_in_blocks_of_any_size(text, monkeypatch):
    blocks = text_module.Text.blocks
    for size in (7, 2**20):
        monkeypatch.setattr(text_module.Text, "blocks", lambda self, size=size: blocks(self, size))
        result = readings(text)
        assert (imports(result)[:3], result.warnings) == ([0.5, 2, None], [])


def test_an_old_message_counts_from_its_first_start():
    body = ["DTM+163:202501150000?+01:303", "DTM+672:30:806", *channel("1-1:1.29.0"), "QTY+220:1", "QTY+220:2"]
    assert imports(readings(interchange(message(body))))[:2] == [3, None]


def test_what_a_message_leaves_open_is_asked():
    local = interchange(message(channel("1-1:1.29.0", 1, offset=":203")))
    assert imports(readings(local, timezone=offers(local)["timezone"][0]))[0] == 1
    no_code = interchange(message(["LIN+1", *quantities(1, unit=":KWH")]))
    assert offers(no_code) == {"flow": ["import", "export"]}
    assert exports(readings(no_code, flow="export"))[0] == 1


def test_a_bad_quantity_can_be_skipped_and_a_wrong_count_is_reported():
    for text in (
        PLAIN.replace("220:0,5", "220:x"),
        PLAIN.replace("220:0,5", "1:0,5"),
        PLAIN.replace("150000", "990000"),
    ):
        result = readings(text, bad_rows="skip")
        assert ("Segment 10" in refusal(text), imports(result)[:2], skipped(result)) == (True, [None, 2], [10])
    assert warned(readings(PLAIN.replace("UNT+15", "UNT+18")), "counts '18' segments")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.partition("UNT")[0], "cut short"),
        (PLAIN.replace("MSCONS", "UTILMD"), "UTILMD"),
        (interchange(message(function=1)), "cancels"),
        (PLAIN.replace("BGM+7+1+9", "BGM+7+1+3"), "cancels"),
        (PLAIN.replace("BGM+7+1+9", "BGM+7+1+13"), "function '13'"),
        (PLAIN.replace("BGM+7", "BGM+Z45"), "curtailed"),
        (PLAIN.replace("BGM+7", "BGM+Z06"), "standard load profiles"),
        (PLAIN.replace("0800+1'", "0800+1++TL++++1'"), "a test"),
        (interchange(message(channel("1-1:1.29.0", 2), channel("1-1:1.29.1", 1))), "by tariff"),
    ],
    ids=lambda value: value[:12],
)
def test_what_would_be_misread_is_refused(text, words):
    assert words in refusal(text)


def test_it_is_no_file_of_prices():
    assert "Send it as readings" in refusal(PLAIN, prices)


@pytest.mark.parametrize("qualifier", [46, 79])
def test_a_qualifier_that_gives_no_quality_is_reported(qualifier):
    result = readings(interchange(message(channel("1-1:1.29.0", 1, qualifier=qualifier))))
    assert (imports(result)[0], warned(result, f"qualifier {qualifier}")) == (1, True)


@pytest.mark.parametrize("obis", ["1-1:1.5.0", "1-1:1.10.0"])
def test_the_unit_of_an_unlisted_obis_kind_is_asked(obis):
    text = interchange(message(channel(obis, 500)))
    result = readings(text, unit="Wh")
    assert ("Wh" in offers(text)["unit"], imports(result)[0], warned(result, obis)) == (True, 0.5, True)


def test_two_obis_channels_of_one_flow_are_reported():
    result = readings(interchange(message(channel("1-1:1.29.0", 1), channel("1-2:1.29.0", 1))))
    assert (imports(result)[0], warned(result, "not added")) == (1, True)
