"""A saved file that is changed in any one place either loads and shows, or gets our own error."""

import functools
import json
from pathlib import Path

import pytest

import freetap as ft
from freetap.report.kinds import describe, kind_of
from freetap.report.saving import scalars

FOLDER = Path(__file__).parents[1] / "saved" / "format-1"
NAMES = "at_line derivation_moments enumeration fixed_point prediction run simulation stability_sk"
NESTED = json.loads("[" * 400 + "]" * 400)
JUNK = [
    None,
    True,
    7,
    "",
    "-1",
    "1" + "0" * 12,
    "9" * 5000,
    "nan",
    [],
    ["1"],
    [["1"], []],
    {},
    NESTED,
]


def saved(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def loaded(data, folder):
    (folder / "changed.json").write_text(json.dumps(data))
    return ft.load(folder / "changed.json")


def once_for_each(read):
    cached = functools.cache(lambda text: read(json.loads(text)))
    return lambda data: cached(json.dumps(data))


def places(data):
    """Each container with a key in it. A list stands by its last entry."""
    keys = list(data) if isinstance(data, dict) else range(len(data))[-1:]
    for key in keys:
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES.split())
def test_no_change_gives_a_traceback(name, tmp_path, monkeypatch):
    # Most changes leave the spectrum alone, and building it again would take half the time.
    monkeypatch.setattr(scalars, "_spectrum", once_for_each(scalars._spectrum))
    data, refused, crashes = saved(name), 0, []
    for container, key in list(places(data)):
        original = container[key]
        for container[key] in JUNK:
            try:
                result = loaded(data, tmp_path)
                describe(result)
                kind_of(result).columns(result)
            except ft.FreetapError:
                refused += 1
            except Exception as error:
                crashes.append((key, str(container[key])[:20], repr(error)[:80]))
        container[key] = original
    assert crashes == []
    assert refused > 3 * len(JUNK)


@pytest.mark.parametrize(
    ("name", "key", "change"),
    [
        ("prediction", "steps", lambda _: "2"),
        ("prediction", "steps", lambda _: "1000000000000"),
        ("prediction", "q", lambda q: q[:-1]),
        ("prediction", "q", lambda q: [*q[:-1], None]),
        ("prediction", "q", lambda q: [q] * 4),
        ("prediction", "q", lambda q: [*q[:-1], "0." + "1" * 10**6]),
        ("prediction", "correlation", lambda c: [*c[:-1], c[-1][:-1]]),
        ("prediction", "correlation", lambda c: c[0]),
        ("prediction", "partial", lambda _: "no"),
        ("prediction", "notes", lambda _: "a note"),
        ("simulation", "samples", lambda _: "5"),
        ("simulation", "q_error", lambda q: q[1:]),
        ("simulation", "correlation", lambda c: [*c[:-1], c[-1][:-1]]),
        ("run", "size", lambda _: "9"),
        ("derivation", "order", lambda _: "4"),
        ("derivation", "covariance", lambda block: block[:-1]),
        ("at_line", "beta", lambda betas: betas[:1]),
        ("fixed_point", "solutions", lambda _: []),
        ("comparison", "simulation", lambda _: saved("prediction")),
        ("solution", "onsager", lambda terms: terms[:2]),
    ],
)
def test_a_misshapen_file_is_refused_at_loading(name, key, change, tmp_path):
    data = saved(name)
    with pytest.raises(ft.InputError, match="damaged"):
        loaded(data | {key: change(data[key])}, tmp_path)


def test_a_field_that_a_file_lacks_takes_its_default(tmp_path):
    data = saved("prediction")
    del data["response"], data["notes"], data["checkpoint"]
    result = loaded(data, tmp_path)
    assert (result.response, result.notes, result.model.prior) == (None, (), ft.prior("ising"))


def test_digits_that_the_file_does_not_hold_are_not_shown(tmp_path):
    data = saved("prediction_banded")
    result = loaded(data | {"digits": "30"}, tmp_path)
    assert str(result.q[2]) == f"{result.q[2]:.30f}" == data["q"][2]
