import numpy as np
import pytest
from matplotlib.figure import Figure

import spatialinteract as si
from spatialinteract.core.drawing.plotting import figures_of
from spatialinteract.movement import calibrate_uere, simulate_track

T = np.arange(200) * 7200


@pytest.fixture(scope="module")
def ranges():
    tracks = [
        simulate_track(T, covariance=1e6, tau_position="12h", name="$doe^$"),
        simulate_track(T, covariance=1e6, tau_position="300d", name="rover", seed=1),
    ]
    return si.home_range(si.Fixes.from_tracks(tracks), method=["akde", "mcp"])


def drawn_text(result, **options):
    figure = Figure()
    si.plot(result, ax=figure.subplots(), **options)
    figure.draw_without_rendering()
    return " ".join(
        text.get_text() for text in figure.findobj(lambda one: hasattr(one, "get_text"))
    )


def test_every_figure_of_the_ranges_names_the_animals(ranges):
    for kind in figures_of(ranges).keys() - {"classes", "windows"}:  # these need `by` or `sliding`
        assert r"\$doe^\$" in drawn_text(ranges, kind=kind)


@pytest.mark.parametrize("method", ["akde", "mcp"])
def test_a_doubtful_range_is_marked_on_its_map(ranges, method):
    assert "Doubtful" in drawn_text(ranges, individual="rover", method=method)
    assert "rover (doubtful)" in drawn_text(ranges, method=method)


def test_overlap_and_mean_area(ranges):
    assert "Bhattacharyya coefficient" in drawn_text(si.overlap(ranges))
    assert "hr_ab (MCP)" in drawn_text(si.overlap(ranges), method="mcp")
    assert "Mean area (km²)" in drawn_text(si.homerange.mean_area(ranges))


def test_movement_figures_carry_their_units(ranges):
    track = simulate_track(T, covariance=100, tau_position="12h")
    assert "Semivariance (m²)" in drawn_text(si.variogram(track))
    assert "Time lag (h)" in drawn_text(si.fit_movement(track), max_lag="1d")
    assert "UERE (m)" in drawn_text(calibrate_uere(track))
