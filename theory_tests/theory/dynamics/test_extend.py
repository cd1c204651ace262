"""Interrupted predictions keep their steps, and go on from them."""

import json
from dataclasses import fields, replace
from pathlib import Path

import pytest

import freetap as ft
from freetap._progress import watched_by
from freetap.errors import FreetapWarning, InputError
from freetap.execution.prefetch import Prefetcher
from freetap.theory.dynamics.averages import PairAverages
from freetap.theory.predict import extend, predict

RAMP = ft.Model(ft.density("2*x", support=(0, 1)), 3, "1/2,1")
ROM = ft.Model(ft.rom(), 4, 1)


def public(prediction):
    return {f.name: getattr(prediction, f.name) for f in fields(prediction) if f.name[0] != "_"}


def interrupt_after(steps):
    left = iter(range(steps - 1))

    def watcher(*_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return watched_by(watcher)


@pytest.mark.parametrize("digits", [10, 20])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (RAMP, {}),
        (RAMP, {"band": 1}),
        (ROM, {"band": 2}),
        (RAMP, {"algorithm": "memory-free"}),
        (RAMP, {"algorithm": "single-step(1/3)"}),
    ],
)
def test_extending_gives_the_fresh_result_without_the_old_integrals(
    model, options, digits, monkeypatch
):
    fresh, short = (predict(model, steps, digits=digits, **options) for steps in (8, 5))
    saved = replace(short, _checkpoint=json.loads(json.dumps(short._checkpoint)))
    calls, pairs = [], PairAverages.integrals
    monkeypatch.setattr(PairAverages, "integrals", lambda *given: calls.append(1) or pairs(*given))
    assert public(extend(extend(saved, 6), 8)) == public(fresh)
    assert len(calls) == 2 * 3


def test_an_interrupt_keeps_the_finished_steps():
    with interrupt_after(4), pytest.warns(FreetapWarning, match="4 of 9 steps"):
        partial = predict(RAMP, 9)
    assert partial.partial
    assert "Interrupted" in partial.notes[-1]
    assert partial.correlation == predict(RAMP, 4).correlation
    with interrupt_after(2), pytest.warns(FreetapWarning, match="4 of 7 steps"):
        again = extend(partial, 7)
    assert public(extend(again, 9)) == public(predict(RAMP, 9))


@pytest.mark.parametrize("rows", [6, 7])
def test_an_interrupt_inside_a_step(rows, monkeypatch):
    left, pairs = iter(range(rows)), PairAverages.integrals

    def interrupted(*given):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return pairs(*given)

    with monkeypatch.context() as patch, pytest.warns(FreetapWarning, match="3 of 6"):
        patch.setattr(PairAverages, "integrals", interrupted)
        partial = predict(ROM, 6)
    assert public(extend(partial, 6)) == public(predict(ROM, 6))


@pytest.mark.parametrize("digits", [10, 20])
def test_a_saved_prediction_extends(digits, tmp_path):
    ft.save(predict(RAMP, 3, digits=digits), tmp_path / "short.json")
    longer = extend(ft.load(tmp_path / "short.json"), 5)
    assert public(longer) == public(predict(RAMP, 5, digits=digits))


def test_later_steps_may_need_more_precision_than_the_checkpoint_has():
    model = ft.Model(ft.sk(), 30, "1e-9")
    short = predict(model, 1, digits=10, algorithm="memory-free")
    longer = extend(short, 5)
    assert longer._checkpoint[2:4] != short._checkpoint[2:4]
    assert public(longer) == public(predict(model, 5, digits=10, algorithm="memory-free"))


def _flip_a_digit(data):
    steps = data["checkpoint"][6]
    steps[1] = steps[1][:20] + ("1" if steps[1][20] != "1" else "2") + steps[1][21:]


def _edit_beta(data):
    data["model"]["beta"] = "400001/100000"


def _drop_a_step(data):
    del data["checkpoint"][5][0]


def _empty(data):
    data["checkpoint"] = []


@pytest.mark.parametrize("damage", [_flip_a_digit, _edit_beta, _drop_a_step, _empty])
def test_a_changed_file_is_computed_afresh(damage, tmp_path):
    path = tmp_path / "short.json"
    ft.save(predict(ROM, 4, digits=30), path)
    data = json.loads(path.read_text())
    damage(data)
    path.write_text(json.dumps(data))
    longer = extend(ft.load(path), 6)
    assert longer.correlation == predict(longer.model, 6, digits=30).correlation
    assert "computed afresh" in longer.notes[-1]


def test_a_file_of_format_1_is_computed_afresh():
    old = ft.load(Path(__file__).parents[2] / "saved" / "format-1" / "prediction.json")
    longer = extend(old, old.steps + 1)
    assert (longer.q[:-1], longer.digits) == (old.q, old.digits)
    assert "computed afresh" in longer.notes[-1]


def test_refusals():
    short = predict(ROM, 4)
    with pytest.raises(InputError, match="already has 4"):
        extend(short, 2)
    with pytest.raises(InputError, match="a Model is not"):
        extend(ROM, 6)


@pytest.mark.slow
def test_a_second_process_takes_over_the_coarse_setting(monkeypatch, two_cores):
    alone, computed, integrals = predict(RAMP, 12), [], PairAverages.integrals

    def counted(*given):
        computed.append(1)
        return integrals(*given)

    def patient(prefetcher, index):
        assert prefetcher._pipe.poll(60)
        return item(prefetcher, index)

    item = Prefetcher.item
    monkeypatch.setattr("freetap.theory.dynamics.engine._WORTH_A_PROCESS", 0)
    monkeypatch.setattr(Prefetcher, "item", patient)
    monkeypatch.setattr(PairAverages, "integrals", counted)
    assert public(predict(RAMP, 12)) == public(alone)
    assert len(computed) == 12
