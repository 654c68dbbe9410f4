"""A BVH comes back with nothing changed but its angles, in the text style that it had."""

import pytest

from ...support.playback import degrees_apart
from .files import (
    UNWRAPPED,
    WRAPPED,
    cells,
    one_joint,
    poses,
    rewrite,
    turning,
)


def wrap_rows(text):
    head, mark, motion = text.partition("0.0333333\n")
    return head + mark + motion.replace(" 1.5 ", "\n  1.5 ")


SAVINGS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "legacy": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank": lambda text: ("\n" + text.replace("\n", " \n\n") + "\x1a").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "padded names": lambda text: text.replace("te\n", "te\0\0\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "commas": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: text.lower().encode(),
    "wrapped rows": lambda text: wrap_rows(text).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_comes_back_as_it_was_saved(saving):
    old, new = (SAVINGS[saving](turning(headings)) for headings in (WRAPPED, UNWRAPPED))
    assert rewrite("unflip", old)[1] == new
    report, again = rewrite("unflip", new)
    assert (report.changed, again) == ([], new)
    converted = rewrite("convert", new, "--to", "XZY")[1]
    plain = rewrite("convert", turning(UNWRAPPED), "--to", "XZY")[1]
    if saving != "wrapped rows":  # its recipe looks for a number that converting changes
        assert converted == SAVINGS[saving](plain)


@pytest.mark.parametrize(
    "style",
    [
        {"number": "{:.2f}"},
        {"number": "{:.6f}"},
        {"number": "{:.9f}"},
        {"number": "{:10.4f}", "gap": ""},
        {"number": "{:<10.4f}", "gap": ""},
    ],
)
def test_new_numbers_have_the_files_decimals_and_stay_in_their_columns(style):
    assert rewrite("unflip", turning(WRAPPED, **style))[1] == turning(UNWRAPPED, **style)


def test_adding_a_turn_loses_no_digit():
    old, new = (turning((179.123456789, z), number="{:.9f}") for z in (-179.87654321, 180.12345679))
    assert rewrite("unflip", old)[1] == new


def test_a_code_page_with_two_codes_for_a_character_keeps_the_files():
    old, new = (
        turning(headings, name="@").replace("ü", "u").encode().replace(b"@", b"\xee\xe0\xfb\xfc")
        for headings in (WRAPPED, UNWRAPPED)
    )
    assert old.decode("cp932").encode("cp932") != old
    assert rewrite("unflip", old, "--encoding", "cp932")[1] == new


def test_an_angle_that_only_changes_its_column_keeps_its_text():
    text = one_joint("ZXY", [(0, 0, 0), (0, 0, 0)]).replace("0 0 0\n0 0 0", "1.0e1 -0 0.\n+20 0 0")
    assert cells(rewrite("convert", text, "--to", "ZYX")[1]).tolist() == [
        ["-0", "0.", "1.0e1"],
        ["0", "0", "+20"],
    ]


def test_whole_degrees_gain_the_decimals_that_the_tolerance_needs():
    text = one_joint("ZXY", [(10, 20, 30), (15, 25, 35)])
    for tolerance in (0.1, 0.001):
        report, new = rewrite("convert", text, "--to", "XYZ", "--tolerance", tolerance)
        error = degrees_apart(poses(text), poses(new)).max()
        assert error - 2e-5 <= report.changed[0]["max_error_deg"] <= tolerance
