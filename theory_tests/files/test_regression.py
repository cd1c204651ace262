"""`recover` on tables as people keep them gives what it gives on the right arrays."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import freetap as ft
from freetap.errors import InputError

ROWS = 60
RNG = np.random.default_rng(0)
A = RNG.normal(size=(ROWS, 3)).round(2)
FLAG = RNG.random(ROWS) < 0.5
Y = (A @ [2, 0, -1] + RNG.normal(0, 0.1, ROWS)).round(2)
SHUFFLE = RNG.permutation(ROWS)
COUNT = np.arange(ROWS)
NAMES = np.array([f"s{i}" for i in COUNT])
ABC = dict(zip("abc", A.T, strict=True))

pytestmark = pytest.mark.filterwarnings("ignore::freetap.errors.FreetapWarning")


def csv(columns, order=COUNT, delimiter=","):
    rows = zip(*(np.asarray(column)[order] for column in columns.values()), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [columns, *rows])


def headless(text):
    return text.partition("\n")[2]


def estimate(a, y, **options):
    return ft.recover(a, y, "normal(0, 4)", 0.01, **options).estimate


@pytest.fixture
def files(saved_as):
    return lambda a, y: (saved_as(a, "A.csv"), saved_as(y, "y.csv"))


class Frame:
    """What `recover` needs of a pandas DataFrame or Series."""

    def __init__(self, values, index, **names):
        self.values = values
        self.index = SimpleNamespace(names=[None], get_level_values=lambda level: index)
        vars(self).update(names)

    def __array__(self, dtype=None, copy=None):
        return self.values


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (csv(ABC | {"y": Y}), {"column": "y"}),
        (csv({"sample": NAMES, "y": Y} | ABC), {"column": "y"}),
        (headless(csv(ABC | {"y": Y})), {"column": 4}),
        (csv({"": 2 * SHUFFLE} | ABC | {"y": Y}), {"column": "y"}),
        (csv(ABC | {"y": Y}, delimiter=":"), {"column": "y", "delimiter": ":"}),
    ],
    ids=range(5),
)
def test_one_table_holds_a_and_y(saved_as, text, options):
    path = saved_as(text, "table.csv")
    assert estimate(path, path, **options) == pytest.approx([2, 0, -1], abs=0.05)


@pytest.mark.parametrize(
    ("a", "y", "options"),
    [
        (csv(ABC | {"y": Y}), csv({"y": Y}), {}),
        (csv(ABC), csv(ABC | {"y": Y}), {"column": "y"}),
        # Labels in another order.
        (csv({"sample": NAMES} | ABC), csv({"sample": NAMES, "y": Y}, SHUFFLE), {}),
        (csv({"": COUNT} | ABC, SHUFFLE), csv({"": COUNT, "y": Y}), {}),
        (csv({"": COUNT} | ABC), csv({"": COUNT, "0": Y}, SHUFFLE), {}),
        (csv({"plot": COUNT + 101} | ABC), csv({"plot": COUNT + 101, "y": Y}, SHUFFLE), {}),
        (csv(ABC | {"run_id": 7 * COUNT}), csv({"y": Y, "run_id": 7 * COUNT}, SHUFFLE), {}),
        (headless(csv({"": NAMES} | ABC)), headless(csv({"": NAMES, "y": Y}, SHUFFLE)), {}),
        (
            csv({"": COUNT, "name": NAMES} | ABC),
            csv({"": SHUFFLE.argsort(), "name": NAMES, "y": Y}, SHUFFLE),
            {},
        ),
        # An index on one side only, or reset on the other.
        (csv({"": 2 * SHUFFLE} | ABC), csv({"y": Y}), {}),
        (csv({"": 2 * SHUFFLE} | ABC), csv({"": COUNT, "y": Y}), {}),
        (csv(ABC), csv({"": 2 * SHUFFLE, "y": Y}), {}),
        # A header on either side.
        (csv(ABC), csv({"0": Y}), {"header": True}),
        (headless(csv(ABC)), csv({"0": Y}), {}),
        (csv(dict(enumerate(A.T))), csv({"0": Y}), {"header": True}),
        (csv(dict(enumerate(A.T))), headless(csv({"y": Y})), {"header": True}),
    ],
    ids=range(16),
)
def test_two_files_give_what_the_arrays_do(files, a, y, options):
    assert estimate(*files(a, y), **options) == pytest.approx(estimate(A, Y))


@pytest.mark.parametrize("words", ["True False", "TRUE FALSE", "yes no", "T F"])
def test_a_column_of_flags_is_a_regressor(files, words):
    a = csv(ABC | {"treated": np.where(FLAG, *words.split())})
    found = estimate(*files(a, csv({"y": Y + 3 * FLAG})))
    assert found == pytest.approx([2, 0, -1, 3], abs=0.05)


def test_a_regressor_beside_y_pairs_the_rows_and_stays(files):
    time = {"time": COUNT / 8}
    found = ft.recover(
        *files(csv(time | ABC), csv(time | {"y": Y}, SHUFFLE)), "normal(0, 4)", 0.01, column="y"
    )
    assert found.estimate == pytest.approx([0, 2, 0, -1], abs=0.05)
    assert any("'time' is taken as a regressor" in note for note in found.notes)


def test_options_for_text_serve_y_beside_an_array(saved_as):
    path = saved_as(csv({"0": Y}), "y.csv")
    assert estimate(A, path, header=True) == pytest.approx(estimate(A, Y))


def test_a_table_of_flags_alone(files):
    a = csv(dict(zip("abc", A.T > 0, strict=True)))
    assert estimate(*files(a, csv({"y": FLAG}))) == pytest.approx(estimate(A > 0, FLAG))


def test_data_frames_are_matched_as_files_are():
    table = np.column_stack([A.astype(object), FLAG.astype(object), Y + 3 * FLAG])
    frame = Frame(table, NAMES, columns=["a", "b", "c", "treated", "y"])
    series = Frame((Y + 3 * FLAG)[SHUFFLE], NAMES[SHUFFLE], name="y")
    assert estimate(frame, series) == pytest.approx([2, 0, -1, 3], abs=0.05)


@pytest.mark.parametrize(
    ("a", "y", "message"),
    [
        (csv(ABC | {"sex": np.where(FLAG, "f", "m")}), csv({"y": Y}), "'sex' holds 2 categories"),
        (csv(ABC | {"target": Y}), csv({"y": Y}), "'target' equals y"),
        (csv(ABC | {"dose": [f"{i} mg" for i in SHUFFLE]}), csv({"y": Y}), "numbers with a unit"),
        (csv({"": NAMES} | ABC), csv({"": 2 * SHUFFLE, "y": Y}), "no label in common"),
    ],
    ids=range(4),
)
def test_what_may_be_a_mistake_gives_a_warning(files, a, y, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = ft.recover(*files(a, y), "normal(0, 4)", 0.01).notes
    (warning,) = [str(item.message) for item in caught if message in str(item.message)]
    assert warning in notes


@pytest.mark.parametrize(
    ("a", "y", "message"),
    [
        (csv({"": NAMES} | ABC), csv({"": ["x", *NAMES[1:]], "y": Y}), "row 's0'"),
        (csv({"": NAMES[COUNT // 2]} | ABC), csv({"": NAMES[SHUFFLE // 2], "y": Y}), "orders"),
        (csv(ABC | {"t": [*FLAG[1:], ""]}), csv({"y": Y}), "line 61, column 4 is empty"),
        (csv(ABC), csv({"price": 7 * SHUFFLE, "size": Y}), "--column"),
    ],
    ids=range(4),
)
def test_refusals(files, a, y, message):
    with pytest.raises(InputError, match=message):
        estimate(*files(a, y))


def test_a_refusal_names_the_option_of_y(tmp_path):
    np.savez(path := tmp_path / "all.npz", A=A, y=Y, x=[2, 0, -1])
    with pytest.raises(InputError, match="Choose one with --y-variable"):
        estimate(path, path)
    assert estimate(path, path, y_variable="y") == pytest.approx(estimate(A, Y))
