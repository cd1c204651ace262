"""Predict any iteration by sampling its single-site process, with standard errors."""

import math
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from freetap._progress import advance
from freetap._resources import require_memory, total_memory
from freetap._types import Floats
from freetap.errors import InputError, warn, whole_number
from freetap.execution.workers import Control, cores, one_blas_thread
from freetap.spectra.law import RULE_NOTES
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.vamp import Vamp
from freetap.theory.model.arguments import Seed, checked_band, whole_seed
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.site import HIDDEN_GAIN_NOTE
from freetap.theory.sampling.batch import Batch, Sampler, bytes_per_path
from freetap.theory.sampling.kernel import Kernel
from freetap.theory.sampling.result import BATCHES, SampledPrediction
from freetap.theory.sampling.roughness import RoughUpdateError

DEFAULT_PATHS = 100_000
MIN_PATHS = 1_000
MAX_PATHS = 10**9
MAX_SAMPLED_STEPS = 200
# Runs are as large as fits in this many bytes, since each has a bias of order 1/size.
_RUN_BYTES = 4e8
_RESOLUTION = 1e-7
_POLL_SECONDS = 0.1
# Keeps the random numbers apart from those of a simulation with the same seed.
_STREAM = 1509

_ROUGH = (
    "The update has jumps or very uneven slopes, so the response comes from a regression on the "
    "noise. Entries of the response and the memory matrix that this leaves undetermined are NaN; "
    "no other quantity depends on them."
)


def predict_by_sampling(
    model: AnyModel,
    algorithm: Algorithm,
    steps: int,
    *,
    paths: int | None = None,
    seed: Seed = None,
    band: int | None = None,
) -> SampledPrediction:
    """Sample γ(t) = h + Σ Ĝ(t, s) m(s) + φ(t), with Ĝ and C_φ self-consistent (section 3).

    The values come from `paths` paths in a few large runs, so that their bias is small. The errors
    come from the scatter of further, small runs, each self-consistent on its own: they so include
    what an error at one time does to all later times.
    """
    if isinstance(algorithm, MemoryFree | Vamp):
        raise InputError(
            f"The {algorithm.name} iteration applies (λ − J)⁻¹, so it has no single-site process.",
            "Leave out `paths`: it has its own high-precision theory.",
        )
    steps = whole_number("the steps of a sampled prediction", steps, 1, MAX_SAMPLED_STEPS)
    paths = whole_number("paths", DEFAULT_PATHS if paths is None else paths, MIN_PATHS, MAX_PATHS)
    seed, band = whole_seed(seed), checked_band(band)
    if paths < 20 * steps:
        raise InputError(
            f"{paths:,} paths are too few to measure the response over {steps} steps.",
            f"Give at least {20 * steps:,} paths.",
        )
    small, large = _sizes(model, algorithm, steps, paths)
    kernel = Kernel(model, steps)
    notes = [
        *model.law.notes,
        *model.prior.notes,
        *physics_of(model).gibbs_notes(),
        *physics_of(model).start_notes(),
        *algorithm.notes,
    ]
    sizes = [small] * BATCHES + large
    try:
        batches = _run_all(Sampler(model, algorithm, steps, kernel, rough=False), sizes, seed)
    except RoughUpdateError:
        batches = _run_all(Sampler(model, algorithm, steps, kernel, rough=True), sizes, seed)
        notes.append(_ROUGH)
    notes += [RULE_NOTES[rule] for rule in sorted(set().union(*(b.rules for b in batches)))]
    if site_of(model).has_no_field:
        notes.append("With no field, the gain ⟨ψ h⟩/⟨h²⟩ is undefined, and is given as NaN.")
    elif site_of(model).hides_gain:
        notes.append(HIDDEN_GAIN_NOTE)

    quantities: dict[str, Any] = {}
    for name in batches[0].values:
        runs = np.array([batch.values[name] for batch in batches])
        value = np.average(runs[BATCHES:], axis=0, weights=large)
        error = _spread(runs[:BATCHES]) * math.sqrt(small / paths)
        # An event too rare for the small runs to meet is known only to its own size.
        error = np.where(np.ptp(runs[:BATCHES], axis=0) == 0, np.abs(value - runs[0]), error)
        quantities[name], quantities[f"{name}_error"] = value, error
    for doubt in _doubts(batches, quantities["q"], quantities["q_error"], paths / small):
        warn(doubt)
        notes.append(doubt)
    _finish(quantities, band)
    return SampledPrediction(
        model=model,
        algorithm=algorithm.name,
        steps=steps,
        band=band,
        notes=tuple(notes),
        paths=paths,
        seed=seed,
        **quantities,
    )


def _sizes(model: AnyModel, algorithm: Algorithm, steps: int, paths: int) -> tuple[int, list[int]]:
    """The paths in each small run, and in each of the large ones."""
    per_path = bytes_per_path(model, algorithm, steps)
    runs = min(math.ceil(paths * per_path / _RUN_BYTES), BATCHES, paths // MIN_PATHS)
    large = [paths // runs + (i < paths % runs) for i in range(runs)]
    require_memory(
        large[0] * per_path, f"Sampling {paths:,} paths over {steps} steps", "Lower paths or steps."
    )
    return max(MIN_PATHS, 20 * steps, paths // (2 * BATCHES)), large


def _run_all(sampler: Sampler, sizes: list[int], seed: int) -> list[Batch]:
    """A batch of each size. Each has its own random numbers, so threads change no digit."""
    control, total = Control(), sum(sizes)
    generators = np.random.default_rng([_STREAM, seed]).spawn(len(sizes))
    done = [0] * len(sizes)  # steps

    def run(index: int) -> Batch:
        def stepped() -> None:
            done[index] += 1
            if control.stopped:
                raise CancelledError

        return sampler.run(sizes[index], generators[index], stepped)

    # Small runs spend their time in the interpreter, which threads cannot share.
    groups = [range(BATCHES), *([index] for index in range(BATCHES, len(sizes)))]
    fit = max(1, int(total_memory() / 2 // _RUN_BYTES))
    with one_blas_thread(), ThreadPoolExecutor(min(cores() + 1, fit) if cores() > 1 else 1) as pool:
        futures = [pool.submit(lambda own: list(map(run, own)), group) for group in groups]
        try:
            while wait(futures, _POLL_SECONDS, FIRST_EXCEPTION).not_done:
                if failed := [each for each in futures if each.done() and each.exception()]:
                    failed[0].result()
                advance("Sampling", float(np.dot(done, sizes)), total * sampler.steps)
            return [batch for future in futures for batch in future.result()]
        finally:
            control.stopped = True
            pool.shutdown(cancel_futures=True)


def _spread(runs: Floats) -> Floats:
    """The standard deviation over the first axis, with no overflow or underflow in its squares."""
    unit = np.abs(runs).max(axis=0)
    return unit * np.std(runs / np.where(unit > 0, unit, 1.0), axis=0, ddof=1)


def _doubts(batches: list[Batch], q: Floats, error: Floats, ratio: float) -> list[str]:
    """Reasons to distrust the errors. `ratio` is the number of paths over that of a small run."""
    small = np.mean([batch.values["q"] for batch in batches[:BATCHES]], axis=0)
    spread, doubts = error * math.sqrt(ratio), []
    # Scatter falls as 1/√paths only while it is small, and larger than the bias beside it.
    unsettled = (spread > 0.25 * q) | (np.abs(small - q) > 6 * error + spread + _RESOLUTION * q)
    unsettled[:2] = False  # nothing has been fed back yet
    if unsettled.any():
        doubts.append(
            f"From t = {unsettled.argmax()} the iteration magnifies sampling noise so much that "
            "the standard errors may be too small. Raise paths, or ask for fewer steps."
        )
    mismatch = max(batch.mismatch for batch in batches[BATCHES:])
    if mismatch > 0.01:
        doubts.append(
            f"The sampled noise covariance was not positive, by {mismatch:.1%} of its size, so "
            "the result is biased. Raise paths, or ask for fewer steps."
        )
    return doubts


def _finish(quantities: dict[str, Floats], band: int | None) -> None:
    """Add the error of the arithmetic, which no scatter shows, and blank what is off the band."""
    for name in [name for name in quantities if not name.endswith("_error")]:
        value, error = quantities[name], quantities[f"{name}_error"]
        floor = _RESOLUTION * np.abs(value)
        if name == "step_size":
            floor += 10 * _RESOLUTION**2 * np.maximum.accumulate(quantities["q"])[1:]
        elif name == "field_covariance":
            floor += _RESOLUTION**2 * np.diag(value).max()
        elif name in ("response", "memory_matrix"):
            floor = np.tril(
                _RESOLUTION * np.fmax.reduce(np.abs(value), axis=1)[:, None] + floor, -1
            )
        error[...] = np.hypot(error, floor)
        if value.ndim == 2 and band is not None:
            outside = np.abs(np.subtract(*np.indices(value.shape))) > band
            value[outside] = np.nan
        error[np.isnan(value)] = np.nan
        value[np.isnan(error)] = np.nan
