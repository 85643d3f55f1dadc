"""What both renderers must and must not draw."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from seepwatch.drawing import html, interactive, static
from seepwatch.drawing.gaps import broken_at_gaps, with_time_edges
from seepwatch.drawing.panel import Image, Mark, Panel, Series
from seepwatch.drawing.times import on_one_time_axis
from seepwatch.settings import Settings

START = datetime(2026, 1, 1, tzinfo=UTC)


def days(*numbers):
    return [START.replace(tzinfo=None) + timedelta(days=number) for number in numbers]


def test_a_line_and_its_band_stop_at_a_gap_but_not_at_a_change_of_rhythm():
    series = Series("a", days(0, 1, 2, 3, 20, 40, 41, 42, 43), np.ones(9), band=(np.zeros(9), np.full(9, 2)))
    band, line = interactive.figure(Panel("", "", "", [series]))["data"]
    assert band["y"].count(None) == 3
    assert [time for time, size in zip(line["x"], line["marker"]["size"], strict=True) if size] == days(20)
    monthly_then_daily = Series("a", days(*range(0, 240, 30), *range(240, 300)), np.ones(68))
    assert not np.isnan(broken_at_gaps(monthly_then_daily).y).any()


def test_a_picture_is_empty_in_a_gap_and_ends_at_its_last_survey():
    image = Image("a", days(0, 2, 4, 6, 30, 32), [1, 2], np.ones((2, 6)))
    drawn = with_time_edges(image)
    assert drawn.x == days(-1, 1, 3, 5, 7, 29, 31, 32)
    assert np.isnan(drawn.z[0]).tolist() == [False] * 4 + [True] + [False] * 2
    assert static.for_print([Panel("a", "", "", image=image)], is_stacked=True).startswith(b"<?xml")


def test_nothing_is_drawn_beyond_the_period():
    panel = Panel("", "", "", [Series("a", days(0, 5, 10, 11), [1, 2, 3, 4])], marks=[Mark("m", *days(12))])
    (cut,) = on_one_time_axis(Settings(), [panel], (START + timedelta(days=1), START + timedelta(days=10)))
    assert (cut.series[0].y, cut.x_range[1], cut.marks) == ([2, 3], *days(10), [])


def test_text_stays_text():
    drawn = json.dumps(interactive.figure(Panel("", "", 'pipe 6" <b>', [Series("a", [1, 2], [1, 2])])))
    assert 'pipe 6\\" &lt;b&gt;' in drawn
    assert "<b>" not in html.table([{"<b>": "<b>", "Link": html.Link("<b>", '"><b>')}])
