"""A banded result costs memory in proportion to its band: when held, saved and loaded."""

import gzip
import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import freetap as ft
from freetap.cli.app import main
from freetap.report import storage
from freetap.report.saving import reading

ROM = ft.Model(ft.rom(), 2, 1)
MATRICES = ("correlation", "field_covariance", "response")


@pytest.fixture(scope="module")
def theory():
    return ft.predict(ROM, 100, band=1, digits=6)


def test_a_banded_matrix_behaves_as_its_tuples():
    whole, banded = (ft.predict(ROM, 6, band=band, digits=6) for band in (None, 2))
    for name in MATRICES:
        matrix = getattr(banded, name)
        tuples = tuple(
            tuple(entry if abs(t - s) <= 2 else None for s, entry in enumerate(row))
            for t, row in enumerate(getattr(whole, name))
        )
        unpickled = pickle.loads(pickle.dumps(matrix))  # noqa: S301
        assert matrix == tuples == unpickled != getattr(whole, name)
        for read in (len, list, hash, repr, lambda m: (m[-1], m[1:5:2], m[3][2], *reversed(m))):
            assert read(matrix) == read(tuples)
        for kind in (None, float):
            np.testing.assert_array_equal(
                np.array(matrix, kind), np.array(tuples, kind), strict=True
            )
        with pytest.raises(IndexError):
            matrix[7]


def test_a_banded_simulation_is_small_until_its_arrays_are_read(theory, tmp_path):
    runs, wide = (ft.simulate(ROM, 64, 100, samples=2, band=band, seed=0) for band in (1, 20))
    ft.save(ft.compare(theory, runs), tmp_path / "verdict.json")
    times = np.arange(101)
    expected = np.where(abs(times[:, None] - times) <= 1, wide.correlation, np.nan)
    for result in (runs, ft.load(tmp_path / "verdict.json").simulation):
        assert len(pickle.dumps(result)) < expected.nbytes
        assert type(result.correlation) is np.ndarray
        np.testing.assert_allclose(result.correlation, expected, atol=1e-14)


def test_the_bytes_are_those_of_the_full_matrices(theory, tmp_path):
    full = replace(theory, **{name: tuple(getattr(theory, name)) for name in MATRICES})
    for ending in ("csv", "json.gz", "json"):
        ft.save(theory, tmp_path / f"banded.{ending}")
        ft.save(full, tmp_path / f"full.{ending}")
        text = (tmp_path / f"banded.{ending}").read_bytes()
        assert text == (tmp_path / f"full.{ending}").read_bytes()
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in json.loads(text).items()]
    assert text.decode() == "{\n" + ",\n".join(lines) + "\n}\n"
    assert gzip.decompress((tmp_path / "banded.json.gz").read_bytes()) == text


def test_saving_and_loading_never_hold_the_nulls(theory, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK", 2**16)
    size = 1500
    wide = replace(
        theory, correlation=type(theory.correlation)((t, theory.q[:1]) for t in range(size))
    )
    tracemalloc.start()
    try:
        ft.save(wide, tmp_path / "wide.json")
        with pytest.raises(ft.InputError, match="stated size"):  # found once all of it is read
            ft.load(tmp_path / "wide.json")
        assert tracemalloc.get_traced_memory()[1] < 2 * size**2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("block", [61, 2**22])
@pytest.mark.parametrize("form", [{}, {"indent": 1}, {"separators": (",", ":")}])
def test_only_true_nulls_are_counted_up(theory, block, form, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK", block)
    noted = replace(theory, notes=tuple('\\"' * k + "null, " * 20 + "\\" for k in range(40)))
    path = tmp_path / "noted.json"
    ft.save(noted, path)
    path.write_text(json.dumps(json.loads(path.read_text()), **form))
    loaded = ft.load(path)
    assert (loaded.notes, loaded.response) == (noted.notes, theory.response)
    assert len(pickle.dumps(loaded.response)) < len(pickle.dumps(tuple(theory.response)))


def test_a_huge_file_is_mentioned(theory, tmp_path, monkeypatch, recwarn, capsys):
    monkeypatch.setattr(storage, "HUGE_BYTES", 1000)
    ft.save(theory, tmp_path / "small.json.gz")
    assert not recwarn
    with pytest.warns(ft.FreetapWarning, match=r"\.json\.gz"):
        ft.save(theory, path := tmp_path / "huge.json")
    with pytest.raises(SystemExit, match="0"):
        main(["predict", "--extend", str(path), "--steps", "101", "--output", str(path)])
    assert "Warning: 'huge.json' takes" in capsys.readouterr().err


def test_the_command_writes_and_extends_a_packed_file(tmp_path):
    path = str(tmp_path / "rom.JSON.gz")
    for line in (
        "rom --beta 2 --field 1 --digits 6 --band 1 --steps 3",
        f"--steps 5 --extend {path}",
    ):
        with pytest.raises(SystemExit, match="0"):
            main(["predict", *line.split(), "--output", path])
    assert ft.load(path).correlation == ft.predict(ROM, 5, band=1, digits=6).correlation


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b" " * 10**6), "times its size"),
        (gzip.compress(b"null, " * 10**6), "over 4 GiB"),
        (gzip.compress(b"[1, 2, 3]")[:-9], "cannot be unpacked"),
        (b"[NaN, " + b"null, " * 20 + b"1]", "bare NaN"),
    ],
    ids=["bomb", "bomb of nulls", "cut off", "NaN"],
)
def test_a_bad_packed_file_is_refused(content, words, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_UNPACKED", 10**5)
    monkeypatch.setattr(reading, "MAX_BYTES", 2 * 10**6)
    (tmp_path / "bad.json.gz").write_bytes(content)
    with pytest.raises(ft.FreetapError, match=words):
        ft.load(tmp_path / "bad.json.gz")
