"""`simulate`: from a design to its measures."""

from hoomd_bistable._files import PathLike
from hoomd_bistable.engines.choices import DEFAULT_REPLICAS
from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.model import formulas
from hoomd_bistable.model.conditions import Conditions, takes
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.rules import RulesLike, as_rules
from hoomd_bistable.running.local import thread_count
from hoomd_bistable.running.progress import progress_bar
from hoomd_bistable.running.result import Result
from hoomd_bistable.running.result_file import stored_rules
from hoomd_bistable.running.run import Run


@takes(Conditions)
def simulate(
    design: DesignLike,
    *,
    epsilon: float | None = None,
    tau_d: float | None = None,
    time: float | None = None,
    replicas: int = DEFAULT_REPLICAS,
    seed: int = 0,
    warmup: float | None = None,
    rel_error: float | None = None,
    dt: float = formulas.DT,
    noise: str | None = None,
    precision: str | None = None,
    engine: str = "builtin",
    rules: RulesLike | None = None,
    threads: int | None = None,
    device: str = "auto",
    out: PathLike | None = None,
    progress: bool = False,
    **conditions: float,
) -> Result:
    """Measure a design's performance, power and efficiency by Brownian dynamics.

    Args:
        design: A `Design`, a preset's name or a design file.
        epsilon: A binding energy to use in place of the design's.
        tau_d: A decay time to use in place of the design's; infinity for constant binding.
        time: The time that each replica is measured for, 3000 by default. With ``rel_error`` it is
            the most that may be used, 300,000 by default.
        replicas: The number of independent pairs.
        seed: With its index, this decides all of a replica's random numbers.
        warmup: The time that each replica runs before it is measured. The default is five
            relaxation times.
        rel_error: Stop once the standard error of the performance is this fraction of its value.
        dt: The time step.
        noise: "gaussian" (the default), "uniform" or "leimkuhler-matthews".
        precision: "single" (the default) or "double".
        engine: "builtin", or "hoomd" for HOOMD-blue, which has uniform noise and double precision,
            and runs on one thread or a GPU.
        rules: "authors", the rules of the paper's own scripts, or "legacy", those of results in
            format 1. The default is the rules that ``out`` began with, or else the authors'.
        threads: The number of threads, which does not affect the result. All cores by default.
        device: Where the "hoomd" engine runs: "cpu", "gpu" or "gpu:N". "auto" takes a GPU if there
            is one and there are at least 250 replicas. A run can resume on another device.
        out: A file for the result, and for checkpoints until then. If it exists, the run goes on
            from it.
        progress: Whether to show a progress bar, if stderr is a terminal.
        **conditions: ``kT``, the thermal energy; ``gamma``, the friction coefficient of each end;
            and ``box``, the side of the periodic cube.

    Raises:
        InputError: The design or a setting is unusable, or ``out`` holds another run.
        SimulationError: The run blew up.
    """
    design = load_design(design).with_binding(epsilon=epsilon, tau_d=tau_d)
    settings = Settings(
        time=time,
        replicas=replicas,
        seed=seed,
        warmup=warmup,
        rel_error=rel_error,
        dt=dt,
        noise=noise,
        precision=precision,
        engine=engine,
        rules=as_rules(stored_rules(out) if rules is None else rules),
        **conditions,
    ).resolved(design)
    engine_of(settings).check_device(device)
    ensemble = engine_of(settings).ensemble(design, settings, 0, device)
    with progress_bar("simulating", progress) as update:
        return Run(design, settings, ensemble, out, update, thread_count(threads)).finish()
