import threading

import numpy as np

import spatialinteract as si
from spatialinteract.viz import studio
from spatialinteract.viz.backdrop import Backdrop


def test_it_draws_what_would_be_drawn_here_and_its_death_loses_nothing(monkeypatch):
    xy = np.random.default_rng(0).normal(size=(20, 2))
    points = si.MarkedPoints(
        data=si.Fixes.from_tracks([si.Track(name="a", t=range(20), xy=xy)]).data.assign(type="a"),
        crs=None,
    )
    job, second = (points, Backdrop(), None), studio.Studio()
    expected = studio.draw_now(*job)()
    with monkeypatch.context() as patch:
        patch.setattr(studio, "_draw", None)  # so that only the second process can answer
        assert second.order(*job)() == expected
    second._process.kill()
    assert second.order(*job)() == expected


def test_the_first_process_takes_over_the_orders_that_still_wait(monkeypatch):
    second, started, released = studio.Studio(), threading.Event(), threading.Event()

    def slowly(parcel):
        started.set()
        released.wait(30)
        return "there"

    monkeypatch.setattr(second, "_exchange", slowly)
    monkeypatch.setattr(studio, "_draw", lambda name: f"{name} here")
    first, *later = (second.order(name) for name in "abc")
    started.wait(30)
    second.lend_a_hand()
    assert [answer() for answer in later] == ["b here", "c here"]
    released.set()
    assert first() == "there"
