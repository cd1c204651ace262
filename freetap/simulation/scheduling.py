"""Where the samples of a simulation run: in forks, processes, threads or the user's executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from freetap._resources import total_memory
from freetap.execution.child import may_fork
from freetap.execution.crew import Crew
from freetap.execution.processes import in_processes, may_start_processes
from freetap.execution.workers import Control, Outcome, cores, gather, one_blas_thread
from freetap.simulation.experiment import Experiment
from freetap.simulation.measure import Measurement
from freetap.simulation.summary import summary_memory
from freetap.theory.iterations.custom import Iteration
from freetap.theory.model import ceiling_of

# Below these sizes, threads spend more time waiting for the interpreter than they save.
_THREADS_OVER_SAMPLES = 2**12
_THREADS_SUFFICE = 2**16
THREADS_IN_A_SAMPLE = 2**18
_MOST_USEFUL_THREADS = 8  # on samples below `_THREADS_SUFFICE`
_STEPS_WORTH_PROCESSES = 4_000  # several seconds, where processes take one or two to start
_STEPS_WORTH_FORKS = 200
# Ctrl-C keeps nothing of a sample that is running in another process, so each gets several.
_SAMPLES_PER_PROCESS = 4


def crew_for(plan: Experiment, samples: int, executor: Executor | None) -> Crew[Measurement]:
    """Forks that begin on the samples at once, and leave one core free. There may be none."""
    worthwhile = samples * plan.steps >= _STEPS_WORTH_FORKS and _suits_processes(plan)
    if not (executor is None and may_fork() and worthwhile):
        return Crew([], 0)
    processes = min(cores(), samples // _SAMPLES_PER_PROCESS, _at_once(plan, samples))
    if processes < max(2, min(cores(), _MOST_USEFUL_THREADS)):
        return Crew([], 0)
    plan.prepare()
    return Crew(_calls(plan, range(samples), Control()), forks=processes - 1)


def measurements(
    plan: Experiment, samples: int, executor: Executor | None, crew: Crew[Measurement]
) -> Outcome[Measurement]:
    """The samples that the crew has run, and then all others."""
    early = crew.outcome("samples")
    left = [index for index in range(samples) if index not in early.results]
    if early.interrupted or not left:
        return early
    late = _run(plan, left, executor, _at_once(plan, samples))
    return replace(late, results=early.results | {left[k]: v for k, v in late.results.items()})


def on_a_cluster(executor: Executor | None) -> bool:
    """Whether tasks run on other machines, which then check their own memory."""
    return any(kind.__name__ == "ClientExecutor" for kind in type(executor).__mro__)


def _run(
    plan: Experiment, indices: list[int], executor: Executor | None, fit: int
) -> Outcome[Measurement]:
    control, count = Control(), len(indices)
    calls = _calls(plan, indices, control)
    if executor is not None:
        return gather(executor, calls, count if on_a_cluster(executor) else fit, "samples", control)
    free = cores()
    many = count >= _SAMPLES_PER_PROCESS * free and count * plan.steps >= _STEPS_WORTH_PROCESSES
    if 1 < free <= fit and many and _suits_processes(plan):
        return replace(in_processes(calls, None, "samples"), running={})
    threaded = plan.size >= _THREADS_OVER_SAMPLES or plan.couplings == "dense"
    workers = min(free if threaded else 1, count, fit)
    if plan.size >= THREADS_IN_A_SAMPLE:
        control.threads = free // workers
    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        return gather(pool, calls, workers, "samples", control)


def _calls(
    plan: Experiment, indices: Sequence[int], control: Control
) -> list[Callable[[], Measurement]]:
    return [partial(plan.measure, index, control) for index in indices]


def _at_once(plan: Experiment, samples: int) -> int:
    """Other programs need memory too, so samples share no more than half of it."""
    return max(1, (total_memory() // 2 - summary_memory(plan, samples)) // plan.memory())


def _suits_processes(plan: Experiment) -> bool:
    """Small samples, which threads would spend in waiting for the interpreter.

    Users' own functions stay in this process, where they can see their surroundings.
    """
    ours = not isinstance(plan.algorithm, Iteration) and ceiling_of(plan.model) is None
    return ours and may_start_processes() and plan.size < _THREADS_SUFFICE
