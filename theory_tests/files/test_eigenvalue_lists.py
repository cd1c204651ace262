"""Lists of eigenvalues: every way of saving one gives the clean file's numbers, or a refusal."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest

from freetap.errors import InputError
from freetap.files.contents import EigenvalueList
from freetap.files.read import read_file

VALUES = [-1.75, 0.5, 0.0025, 2.0]
CLEAN = "-1.75\n0.5\n0.0025\n2.0\n"
INDEXED = "1,-1.75\n2,0.5\n3,0.0025\n4,2.0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="values.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, **options)

    return read


SPELLINGS = [
    CLEAN,
    "-1.75 0.5 0.0025 2",
    "-1.75,0.5,0.0025,2",
    "-1.75, 0.5,\t0.0025, 2,\n",
    "-1.75,\n0.5,\n0.0025,\n2\n",
    "-1.75;0.5;0.0025;2;",
    "-1.75|0.5|0.0025|2",
    "−1.75\r+.5\r2.5E-3\r２.\r",
    "-1,75\n0,5\n0,0025\n2\n",
    "-1,75\n0,50\n2,5E-03\n2,00\n",
    "-1,75 0,5 0,0025 2",
    '"-1,75"\n"0,5"\n"0,0025"\n"2"\n',
    '"-1,75","0,5","0,0025","2"\n',
    "Eigenwert\n-1,75\n0,50\n0,0025\n2,0\n",
    "1 -1,75\n2 0,5\n3 0,0025\n4 2\n",
    "Nr;Eigenwert\n1;-1,75\n2;0,5\n3;0,0025\n4;2\n",
    "sep=;\nn;λ\n1;-1.75\n2;0.5\n3;0.0025\n4;2\n",
    "-7/4\n1/2\n1/400\n2\n",
    # Titles, comments, counts, indices and labels.
    "Spectrum of run 3, beta = 0.5\n\n" + CLEAN,
    "Eigenvalues at beta 0.5\n-----\n" + CLEAN,
    'Results\n""\neigenvalue\n' + CLEAN,
    '{"w": ["-1.75", "0.5", "0.0025", "2"]}',
    "Eigenvalue data\n" + INDEXED.replace(",", " "),
    "4\nx\n-1,75\n0,5\n0,0025\n2,0\n",
    "4\nk ev\n1 -1,75\n2 0,5\n3 0,0025\n4 2,0\n",
    "N = 4\n" + CLEAN,
    "4 eigenvalues\n" + CLEAN,
    "2024-01-05\n" + CLEAN,
    "# 1.5\n% 2.5\n! 3.5\n-1.75 # lowest\n\n0.5\n// 7\n0.0025 ! small\n2.0\nEND\n",
    "```text\n" + CLEAN + "```\n",
    "4\n" + CLEAN,
    "4 1\n" + CLEAN,
    "4\n-1.75\n0.5\n0.0025\n2\n",
    "4 -1.75 0.5 0.0025 2.0",
    "4 ! number of modes\n-1.75 0.5 0.0025\n2.0\n",
    "4\n-1.75 0.5\n0.0025 2.0\n",
    "4\n" + INDEXED,
    "4\neigenvalue\n" + CLEAN,
    INDEXED,
    INDEXED.replace(",", "\t"),
    INDEXED.replace(",", ": "),
    INDEXED.replace(",", ") "),
    "1.0e+00 -1.75\n2.0e+00 0.5\n3.0e+00 0.0025\n4.0e+00 2\n",
    "Eigenvalues found\n" + INDEXED.replace(",", " "),
    "1,2,3,4\n-1.75,0.5,0.0025,2\n",
    ",0\n0,-1.75\n1,0.5\n2,0.0025\n3,2.0\n",
    ",0\n7,-1.75\n1,0.5\n5,0.0025\n3,2.0\n",
    '"","x"\n"1",-1.75\n"2",0.5\n"3",0.0025\n"4",2\n',
    '"x"\n"1" -1.75\n"2" 0.5\n"3" 0.0025\n"4" 2\n',
    "0   -1.7500\n1    0.5000\n2    0.0025\n3    2.0000\ndtype: float64\n",
    "name,value\na,-1.75\nb,0.5\nc,0.0025\nd,2\n",
    "a,b,c,d\n-1.75,0.5,0.0025,2\n",
    "lambda_1,lambda_2,lambda_3,lambda_4\n-1.75,0.5,0.0025,2\n",
    "lambda_1 = -1.75\nlambda_2 = 0.5\nlambda_3 = 0.0025\nlambda_4 = 2\n",
    "E( 1) = -1.75\nE( 2) = 0.5\nE( 3) = 0.0025\nE( 4) = 2\n",
    "eigenvalues: -1.75 0.5 0.0025 2",
    "k,residual,Eigenvalue (eV),note\n1,1e-9,-1.75,ok\n2,1e-8,0.5,\n3,0,0.0025,ok\n4,0,2,\n",
    "# k eigenvalue error\n1 -1.75 0.1\n2 0.5 0.1\n3 0.0025 0.2\n4 2 0.1\n",
    "| k | value |\n|---|---|\n| 1 | -1.75 |\n| 2 | 0.5 |\n| 3 | 0.0025 |\n| 4 | 2 |\n",
    "re,im\n-1.75,0\n0.5,1e-17\n0.0025,0\n2,0\n",
    "-1.75 0\n0.5 0\n0.0025 0\n2 0\n",
    # Programs' own spellings.
    " -0.175D+01\n  0.5d0\n  0.25Q-02\n  2.0_8\n",
    "-0.175E+01 0.500+000 0.250-002 0.200+001",
    " (-1.75,0.0)\n (0.5,-0.0)\n ( 2.5E-03, 0.0)\n (2.0,0.0)\n",
    "{-1.75`, 1/2,\n 2.5`20.*^-3, 2.}",
    "(* Created with the Wolfram Language *)\n{-1.7\\\n5, 0.5, 0.0025, 2}",
    "Out[3]= {-1.75 + 0. I, 0.5, 2.5*^-3 - 1.*^-18 I, 2}",
    "[-1.75    0.5     0.0025  2.    ]",
    "array([-1.75  ,  0.5   ,\n        0.0025,  2.    ], dtype=float32)",
    "[-1.75  +0.j  0.5   +0.j  0.0025-0.j  2.    +0.j]",
    " (-1.75e+00+0.0e+00j)\n (5e-01+0.0e+00j)\n (2.5e-03+0.0e+00j)\n (2e+00-1e-17j)\n",
    "[np.float64(-1.75), np.float64(0.5), Fraction(1, 400), mpf('2.0')]",
    "w = np.array([[-1.75], [0.5], [0.0025], [2]])",
    "(-1.75, 0.5, 0.0025, 2)",
    '{\n "eigenvalues": [\n  -1.75,\n  0.5,\n  0.0025,\n  2\n ]\n}',
    '{"size": 4, "model": "sk", "eigenvalues": [-1.75, 0.5, 0.0025, 2], "beta": 0.5}',
    "e = [-1.75; 0.5; 0.0025; 2]; % sorted",
    "e = [-1.75 0.5 ...\n 0.0025 2];",
    "ans =\n\n  -1.7500 + 0.0000i\n   0.5000 - 0.0000i\n   0.0025 + 0.0000i\n   2.0000 + 0.0000i\n",
    "e =\n\n   1.0e-03 *\n\n  -1750.0\n 500.0\n 2.5\n 2000.0\n",
    "e =\n\n  Columns 1 through 3\n\n -1.75 0.5 0.0025\n\n  Column 4\n\n 2.0\n",
    "4-element Vector{Float64}:\n" + CLEAN,
    "x <- c(-1.75, 0.5, 0.0025, 2)",
    "[1] -1.7500  0.5000  0.0025\n[4]  2.0000\n",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_spelling_gives_the_clean_values(read, text):
    found = read(text)
    assert isinstance(found, EigenvalueList)
    assert found.values.tolist() == VALUES
    assert found.values.dtype == np.float64
    assert found.exact is None


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp850"],
)
def test_encodings(read, encoding):
    content = ("Größe\r\n" + CLEAN.replace("\n", "\r\n")).encode(encoding)
    assert read(content).values.tolist() == VALUES
    assert "'Größe'" in read(content, encoding=encoding).how


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed(read, pack):
    assert read(pack(CLEAN.encode())).values.tolist() == VALUES
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(pack(CLEAN.encode())[:-9])


def test_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("values.txt", CLEAN)
    assert read_file(tmp_path / "a.zip").values.tolist() == VALUES


def test_the_account_says_how_the_file_was_read(read):
    how = read("# saved\nRun A\nk;eigenvalue\n1;0,5\n2;1,5\n".encode("utf-16")).how
    for part in ("2 values", "UTF-16", "semicolon", "decimal comma", "1 comment", "k;eigenvalue"):
        assert part in how
    assert "\x1b" not in read("\x1b[31mred\n" + CLEAN).how


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1.0E+00-2.5E-01 3.0E+00", [-1, -0.25, 3]),
        ("-1.5 -1 -0.5\n0.5 1 1.5\n2.5\n", [-1.5, -1, -0.5, 0.5, 1, 1.5, 2.5]),
        ("-1.5 -1 -0.5\n0.5 1 1.5\n", [-1.5, -1, -0.5, 0.5, 1, 1.5]),
        ("eigenvalue,multiplicity\n-1,3\n3,1\n", [-1, -1, -1, 3]),
        ("eigenvalue\n3\n-1\n-1\n-1\n", [3, -1, -1, -1]),
        ("[3, -1, -1, -1]", [3, -1, -1, -1]),
        ("1\n2\n3\n", [1, 2, 3]),
        ("0\n0.5\n1.5\n", [0, 0.5, 1.5]),
        ("2.5", [2.5]),
        ("1\n0.5\n", [1, 0.5]),
        ("index value\n1 0.5\n2 0.7\n", [0.5, 0.7]),
        ("10\n" + "1\n-1\n" * 5, [1, -1] * 5),
        ('k,ev\n1,"1,234.5"\n2,"12,000"\n', [1234.5, 12000]),
        ("k;ev\n1;1.234,5\n2;12.000\n", [1234.5, 12000]),
        ("1\u00a0234,5\n-2,5\n", [1234.5, -2.5]),
        ("k;ev\n1;1 234,5\n2;0,25\n", [1234.5, 0.25]),
        ("The eigenvalues are:\n-1.5 -1 -0.5\n0.5 1 1.5\n", [-1.5, -1, -0.5, 0.5, 1, 1.5]),
        ("Eigenvalues\n-1.5 0\n0.5 0\n0.25 0\n", [-1.5, 0.5, 0.25]),
        (",0\n,1.5\n", [0, 1.5]),
    ],
)
def test_other_lists(read, text, expected):
    assert read(text).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        ("1,5\n2,25\n3,5\n", "--decimal", {"decimal": ","}, [1.5, 2.25, 3.5]),
        ("1,5\n2,25\n3,5\n", "--delimiter", {"delimiter": "comma"}, [5, 25, 5]),
        ("a;1,234\nb;2,500\n", "--decimal", {"decimal": ","}, [1.234, 2.5]),
        ("a;1,234\nb;2,500\n", "--decimal", {"decimal": "."}, [1234, 2500]),
        ("3\n-1\n-1\n-1\n", "--header", {"header": True}, [-1, -1, -1]),
        ("3\n-1\n-1\n-1\n", "--no-header", {"header": False}, [3, -1, -1, -1]),
        ("A title\n3\n-1\n-1\n-1\n", "--header", {"header": True}, [-1, -1, -1]),
        ("9\n" + CLEAN, "--no-header", {"header": False}, [9, *VALUES]),
        ("0\n" + CLEAN, "--header", {"header": True}, VALUES),
        ("0,1,2,3\n-1.75,0.5,0.0025,2\n", None, {"header": True}, VALUES),
        ("# values\n" + CLEAN, None, {"header": True}, VALUES),
        ("Run 3\ns1 1\ns2 4\ns3 2\n", "--header", {"header": True}, [1, 4, 2]),
        ("Eigenvalue export\n1 0.5\n2 4\n3 2\n", "--column", {"column": 2}, [0.5, 4, 2]),
        ("0,1\n" + INDEXED, "--header", {"header": True, "delimiter": ","}, VALUES),
        ("about 1.5\n" + CLEAN, "--header", {"header": True}, VALUES),
        ("a,b\n0.5,-1\n0.25,3\n4,1\n", "--column", {"column": "B"}, [-1, 3, 1]),
        ("0.5,-1\n0.25,3\n4,1\n", "--column", {"column": 1}, [0.5, 0.25, 4]),
        ("0.5 -1\n0.25 3\n4 1\n", "--column all", {"column": "all"}, [0.5, -1, 0.25, 3, 4, 1]),
        ("0.5 -1 2\n0.25\n", "--column all", {"column": "all"}, [0.5, -1, 2, 0.25]),
        ("1 2\n2 3\n3 1\n", "--kind eigenvalues", {"kind": "eigenvalues"}, [2, 3, 1]),
        (
            "0 0.25\n1 0.75\n2 0.25\n",
            "--kind eigenvalues",
            {"kind": "eigenvalues"},
            [0.25, 0.75, 0.25],
        ),
        ("a = [1, 2]\nb = [3, 4]\n", "--variable", {"variable": "b"}, [3, 4]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, flag, options, expected):
    if flag:
        with pytest.raises(InputError) as refusal:
            read(text, "values.csv")
        assert flag in refusal.value.remedy
    assert read(text, "values.csv", **options).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("eigenvalue\n", "No numbers"),
        ("[]", "No numbers|empty"),
        ("1.5\nnan\n2.5\n", "line 2 is 'nan'"),
        ("NaN\n1.5\n2.5\n", "line 1 is 'NaN'"),
        ("n/a\n1.5\n2.5\n", "line 1 is 'n/a'"),
        ("1.5\n2.5\nNA\n", "line 3 is 'NA'"),
        ("1.5\n#DIV/0!\n2.5\n", "line 2"),
        ("1.5\n********\n2.5\n", "line 2"),
        ("1.5 2.5 x 3.5", "column 3"),
        ("+ 1.5\n- 2.5\n+ 3.5\n", "column 1"),
        ("1.5\n1e999\n", "line 2"),
        ("1.5\n1/0\n", "line 2"),
        ("1.5\n12 %\n2.5\n", "[Ll]ine 2"),
        ("1.5\n1_000\n", "line 2"),
        ('1.5\n""\n2.5\n', "line 2 is empty"),
        ("1.5\n2.5-\n3.5\n", "line 2"),
        ("1.2.3\n2.5\n3.5\n", "Line 1"),
        ("(1.5)\n2.5\n3.5\n", "[Ll]ine 1"),
        ("k,ev\n1,about 5\n2,2.5\n3,1.5\n", "Line 2"),
        ("k,ev\n1,\n2,2.5\n3,1.5\n", "line 2, column 2 is empty"),
        (",0\n0,1.5\n1,2.5\n2,\n", "line 4, column 2 is empty"),
        ("k,ev\n1,\n2,\n3,\n", "empty"),
        ("1 1.5eV\n2 2.5eV\n3 0.5eV\n", "line 1, column 2"),
        ("1 Sqrt[2]\n2 Sqrt[3]\n3 Pi\n", "number the rows"),
        ("a,1.5\nb,2.5\nTotal,4\n", "summary"),
        ("mode,eigenvalue\n1,-1.5\n2,0.25\n3,2\nTotal,0.75\n", "summary"),
        ("mode,eigenvalue\n1,-1.5\n2,0.25\n3,2\nMean,0.25\nN,3\n", "summary"),
        ("1.5\n2.5\nmean 2.0\n", "[Ll]ine 3"),
        ("eigs: 1.5 2.5 3.5\n4.5 5.5 6.5\n7.5\n", "Line 1"),
        ("1.5\n2+0.5j\n", "line 2 is complex"),
        ("{1.5, 2 - 0.5 I}", "column 2 is complex"),
        ("{1.5, 2 + I}", "column"),
        ("re,im\n1.5,0\n2,0.5\n", "line 3, column 1 is complex"),
        ("[1.5 2.5 ... 8.5 9.5]", "leaves numbers out"),
        ("[1.5, 2.5, ...,\n 8.5, 9.5]", "leaves numbers out"),
        ("{1.5, 2.5, Sqrt[2]}", "Sqrt"),
        ("[1.5, 2.5", "never closed"),
        ("2\n-2\n0.5\n", "may count"),
        ("0 0.25\n1 0.5\n2 0.25\n", "--kind density"),
        ("[1.5,\n\n 2.5, nan]", "line 3, column 2"),
        ("10\n" + "-1\n" * 10, "may count"),
        ("[1.5,,2.5]", "does not fit"),
        ("[1.5, 2.5] * 3", "does not fit"),
        ("5\n1.5 2.5\n3.5 4.5\n", "5"),
        ("5\n" + INDEXED, "announces 5"),
        ("eigenvalue,weight\n-1,0.25\n1,0.75\n", "--atom"),
        ("a;1.5\nb;2,5\n", "decimal mark"),
        ("__import__('os').getcwd()\n", "No numbers"),
    ],
)
def test_bad_lists_are_refused_with_the_place(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
