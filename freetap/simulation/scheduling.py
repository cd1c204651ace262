"""Where the samples of a simulation run: in processes, threads or the user's executor."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from freetap._resources import total_memory
from freetap.execution.processes import in_processes, may_start_processes
from freetap.execution.workers import Control, TaskOutcomes, cores, gather
from freetap.simulation.experiment import Experiment
from freetap.simulation.measure import Measurement
from freetap.simulation.summary import summary_memory
from freetap.theory.iterations.custom import Iteration
from freetap.theory.model.physics import ceiling_of

# Below these sizes, threads spend more time waiting for the interpreter than they save.
_THREADS_OVER_SAMPLES = 2**12
_THREADS_SUFFICE = 2**16
THREADS_IN_A_SAMPLE = 2**18
_MOST_USEFUL_THREADS = 8  # on samples below `_THREADS_SUFFICE`
_STEPS_WORTH_PROCESSES = 4_000  # several seconds, where processes take one or two to start
# Ctrl-C keeps nothing of a sample that is running in another process, so each gets several.
_SAMPLES_PER_PROCESS = 4


def on_a_cluster(executor: Executor | None) -> bool:
    """Whether tasks run on other machines, which then check their own memory."""
    return any(kind.__name__ == "ClientExecutor" for kind in type(executor).__mro__)


def measurements(
    plan: Experiment, count: int, executor: Executor | None
) -> TaskOutcomes[Measurement]:
    """The measurements of `count` samples, from wherever they run fastest."""
    control, fit = Control(), _at_once(plan, count)
    calls = [partial(plan.measure, index, control) for index in range(count)]
    if executor is not None:
        return gather(executor, calls, count if on_a_cluster(executor) else fit, "samples", control)
    free = cores()
    many = count >= _SAMPLES_PER_PROCESS * free and count * plan.steps >= _STEPS_WORTH_PROCESSES
    if 1 < free <= fit and many and _suits_processes(plan):
        return replace(in_processes(calls, None, "samples"), running={})
    threaded = plan.size >= _THREADS_OVER_SAMPLES or plan.couplings in ("dense", "built", "custom")
    workers = min(free if threaded else 1, count, fit)
    if plan.size >= THREADS_IN_A_SAMPLE:
        control.threads = free // workers
    with ThreadPoolExecutor(workers) as pool:
        return gather(pool, calls, workers, "samples", control)


def _at_once(plan: Experiment, samples: int) -> int:
    """How many samples may run at once: those that fit in half of the memory."""
    return max(1, (total_memory() // 2 - summary_memory(plan, samples)) // plan.memory())


def _suits_processes(plan: Experiment) -> bool:
    """Whether the samples are so small that threads would mostly wait for the interpreter.

    Users' own functions stay in this process, where they can see their surroundings.
    """
    if isinstance(plan.algorithm, Iteration) or plan.sampler is not None:
        return False
    ours = ceiling_of(plan.model) is None
    return ours and may_start_processes() and plan.size < _THREADS_SUFFICE
