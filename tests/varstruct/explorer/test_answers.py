"""The explorer's jobs, without a browser."""

import asyncio
import json
import threading
from dataclasses import replace

import numpy as np
import pytest

import varstruct
from varstruct.catalog import CATALOG
from varstruct.explorer.jobs import lines_of
from varstruct.explorer.question import Question, Subjects
from varstruct.explorer.sliders import sliders
from varstruct.workflows.load import load_text


@pytest.mark.parametrize("name", ["freeze", "decorrelation", "turn"])
def test_a_catalogue_line_is_that_scheme(name, printed_model):
    typed, named = load_text(Subjects(printed_model).catalog[name] + " "), varstruct.load(name)
    for part in ("definition", "turn", "scale", "decorrelation"):
        assert getattr(typed, part) == getattr(named, part)
    assert [p.range for p in typed.parameters.values()] == [p.range for p in named.parameters.values()]


def test_the_catalogue_starts_at_the_models_threshold_and_the_command_says_so(printed_model):
    subjects = Subjects(replace(printed_model, quotes=printed_model.quotes[:1]))
    subject = subjects.of(Question(text=subjects.catalog["step"], values={"c": "1/3"}))
    assert subjects.catalog.keys() == CATALOG.keys()
    assert subject.command("derive", "SCHEME") == "varstruct derive step --set tau=0.141 --set c=1/3"


def test_a_slider_keeps_its_place_until_the_text_gives_it_another_value(printed_model):
    moved = {"values": {"a": "5", "c": "0.2", "gone": "1"}, "declared": {"a": "1", "c": "0.5", "gone": "2"}}
    subject = Subjects(printed_model).of(Question(text="damping: 1, c; breakpoints: a; a=1; c=0.7", **moved))
    assert subject.scheme.numeric().values == {"a": 5, "c": 0.7}


def test_a_mistake_in_a_pasted_file_has_its_place():
    for text, marked in (('segments = ["y", "2*z"]\nthresholds = [1]', "z"), ("[parameters]\ns = = 1", "= 1")):
        with pytest.raises(varstruct.SchemeError) as caught:
            load_text(text)
        place = caught.value.location
        assert (place.text, text[place.start : place.end]) == (text, marked)


@pytest.mark.parametrize(
    "value", ["0.5", "-2", "0", "1/3 in (0, 1)", "1e-9", "0.2 in (-inf, 1]", "1.0001 in [1, 1.0002]"]
)
def test_a_slider_stops_inside_its_range_and_at_its_value(value, printed_model):
    scheme = load_text(f"turn: a*t; a={value}")
    (slider,), parameter = sliders(scheme, printed_model), scheme.parameters["a"]
    numbers = [float(parameter.with_value(stop["text"]).value) for stop in slider["stops"]]
    assert len(numbers) > 50
    assert (np.diff(numbers) > 0).all()
    assert float(parameter.value) in numbers


def test_a_job_ends_when_the_page_hangs_up():
    ended = threading.Event()

    def endless(emit):
        try:
            while True:
                emit(share=np.array([0.5, np.inf]))
        finally:
            ended.set()

    async def first_line():
        lines = lines_of(endless, threading.Event())
        while not (line := await anext(lines)).strip():
            pass
        await lines.aclose()
        return line

    assert json.loads(asyncio.run(first_line())) == {"share": [0.5, None]}
    assert ended.wait(60)
