"""From the words on a command line to a spectrum, a model or a list of fields."""

import os
import re

import sympy as sp

from freetap.cli.options import Parameters, Reading, SpectrumOptions, given
from freetap.errors import InputError, whole_number
from freetap.files.contents import MatrixEntries, Options
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import parse_list, to_expression
from freetap.formulas.vocabulary import FUNCTIONS
from freetap.models.linear.model import LinearModel
from freetap.models.spiked.model import SpikedModel
from freetap.models.spin.model import Model
from freetap.spectra.constructors import atoms, density
from freetap.spectra.data import read_spectrum
from freetap.spectra.from_matrices import ensemble
from freetap.spectra.from_text import is_law, read_law
from freetap.spectra.named import law_name
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model.physics import AnyModel

_MOST_FIELDS = 10_000
_OWN_MATRIX = "measurements"


def pair(text: str, option: str) -> list[sp.Expr]:
    """The two values of an option, which `words.arranged` has put together."""
    ends = parse_list(text)
    if len(ends) != 2:
        raise InputError(
            f"{option} takes two values.", f"Write {option} A B, as in {option} 0.5 2."
        )
    return ends


def _atom(text: str) -> tuple[str, str]:
    position, colon, weight = text.partition(":")
    if not colon:
        raise InputError(
            f"The atom {text.strip()!r} has no weight.", "Write X:WEIGHT, as in 1:1/2."
        )
    return position, weight


def _refuse(what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and value != []:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} does not apply to {what}.", f"Leave {flag} out.")


def _is_file(text: str) -> bool:
    """Whether this names a file. A law wins over a file of its name, which is then ./name."""
    looks_like_one = os.path.exists(text) or re.search(r"\.[A-Za-z]\w{0,4}$", text)
    return bool(looks_like_one) and not law_name(text)


def _read_file(path: str, source: SpectrumOptions, reading: Reading) -> Spectrum:
    options = given(**vars(reading), method=source.spectrum_method)
    return read_spectrum(path, normalize=source.normalize, **options)


def _refuse_file_options(source: SpectrumOptions, reading: Reading) -> None:
    file_options = vars(reading) | {"variable": None, "spectrum_method": source.spectrum_method}
    _refuse("anything but a file", **file_options)


def _matrices(source: SpectrumOptions, reading: Reading) -> dict[str, Spectrum]:
    """The law of each --matrix. The options for files apply to all that are files."""
    texts: dict[str, str] = {}
    for option in source.matrix or []:
        name, _, text = map(str.strip, option.partition("="))
        if not name.isidentifier() or not text:
            raise InputError(
                f"--matrix {option[:60]!r} does not name a matrix and its law.",
                "Write --matrix NAME=SPECTRUM, as in --matrix A=rom.",
            )
        if name in texts:
            raise InputError(f"The matrix {name} is given twice.", "Give each --matrix once.")
        texts[name] = text
    if not any(map(_is_file, texts.values())):
        _refuse_file_options(source, reading)
        _refuse("a formula in matrices", variable=reading.variable)
    return {
        name: _read_file(text, source, reading)
        if _is_file(text)
        else read_law(text, source.normalize)
        for name, text in texts.items()
    }


def _refuse_formula_of_matrices(text: str, variable: str) -> None:
    """Refuse a formula with no support that has names, none of which is a density's variable."""
    names = sorted(map(str, to_expression(text, "The formula").free_symbols))
    if names and variable not in names:
        raise InputError(
            f"The formula has neither a support nor a law for {', '.join(names)}.",
            f"For a matrix, give its law, as in --matrix {names[0]}=sk. For a density, give "
            "--support A B. To add two laws, write free_sum(sk,rom).",
        )


def spectrum(source: SpectrumOptions, reading: Reading) -> Spectrum:
    """The law that SPECTRUM and the options beside it give."""
    text, masses = (source.spectrum or "").strip(), [_atom(atom) for atom in source.atom or []]
    if source.matrix:
        _refuse("a formula in matrices", support=source.support, atom=source.atom)
        if not text:
            raise InputError("--matrix needs a formula.", 'Give one as SPECTRUM, as in "A*B+B*A".')
        return ensemble(text, **_matrices(source, reading))
    if _is_file(text) and not (source.support and not os.path.isfile(text)):
        _refuse("a file", support=source.support, atom=source.atom)
        return _read_file(text, source, reading)
    _refuse_file_options(source, reading)
    if not text:
        if not masses:
            raise InputError(
                "No spectrum was given.",
                'Give a name (rom), a density ("2*x" --support 0 1), a file, or --atom X:WEIGHT.',
            )
        _refuse("atoms alone", support=source.support, variable=reading.variable)
        return atoms(masses, normalize=source.normalize)
    head = re.fullmatch(r"([A-Za-z][\w-]+)(\(.*\))?", text)
    if is_law(text) or (head and not source.support and head[1] not in FUNCTIONS):
        law = read_law(text, source.normalize)
        _refuse("a named law", support=source.support, atom=source.atom, variable=reading.variable)
        return law
    if not source.support:
        _refuse_formula_of_matrices(text, reading.variable or "x")
    support = [pair(ends, "--support") for ends in source.support or []]
    return density(
        text,
        support or None,
        atoms=masses,
        normalize=source.normalize,
        variable=reading.variable or "x",
    )


def _of_linear_model(source: SpectrumOptions, reading: Reading) -> Spectrum | MatrixEntries:
    """The spectrum of AᵀA, or the M × N matrix A itself."""
    if reading.kind != _OWN_MATRIX:
        try:
            return spectrum(source, reading)
        except InputError as error:
            if not os.path.isfile(source.spectrum or ""):
                raise
            hint = f"If the file holds the matrix A itself, give --kind {_OWN_MATRIX}."
            raise type(error)(error.cause, f"{error.remedy} {hint}") from None
    from freetap.files.problems import read_rectangular

    unused = vars(source) | {"spectrum": None, "normalize": source.normalize or None}
    _refuse("a matrix of measurements", **unused)
    options = given(**vars(reading) | {"kind": None})
    return read_rectangular(source.spectrum or "", Options(**options))


def model(
    source: SpectrumOptions, reading: Reading, parameters: Parameters, *, needs_beta: bool = True
) -> AnyModel:
    """A spiked or a linear model if an option says so, and else a spin model."""
    if parameters.spike is not None:
        others = given(**vars(parameters))
        own = {
            name: others.pop(name) for name in ("spike", "prior", "true_prior") if name in others
        }
        _refuse("a spiked model (--spike)", **others)
        return SpikedModel(spectrum(source, reading), **own)
    if parameters.noise is not None or parameters.snr is not None:
        _refuse(
            "a linear model (--noise, --snr)",
            beta=parameters.beta,
            field=parameters.field,
            bias=parameters.bias,
            start=parameters.start,
        )
        return LinearModel(_of_linear_model(source, reading), **given(**vars(parameters)))
    if reading.kind == _OWN_MATRIX:
        raise InputError(
            f"--kind {_OWN_MATRIX} is the matrix A of a linear model.", "Add --noise or --snr."
        )
    if parameters.true_prior is not None or parameters.true_noise is not None:
        raise InputError(
            "--true-prior and --true-noise belong to a linear model.",
            "Add --noise or --snr, or leave them out.",
        )
    if needs_beta and parameters.beta is None:
        raise InputError(
            "No inverse temperature was given.",
            "Add --beta, or --noise for a linear model, or --spike.",
        )
    return Model(spectrum(source, reading), **given(**vars(parameters)))


def fields(texts: list[str]) -> list[str | sp.Expr]:
    """Each text is one field, or START:STOP:COUNT for evenly spaced constant ones."""
    found: list[str | sp.Expr] = []
    for text in texts:
        parts = text.split(":")
        if len(parts) == 1:
            found.append(text)
            continue
        if len(parts) != 3 or not re.fullmatch(r"\s*[0-9]{1,9}", parts[2]):
            raise InputError(
                f"{text.strip()!r} is not a range.",
                "Write START:STOP:COUNT with a whole number of points, as in 0:2:21.",
            )
        start, stop = (real_number(to_expression(end), "The field") for end in parts[:2])
        count = whole_number("the number of fields", int(parts[2]), 2, _MOST_FIELDS)
        found += [start + (stop - start) * k / (count - 1) for k in range(count)]
    return found
