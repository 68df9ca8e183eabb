"""From a Source that cannot charge the Machine to one that does: optimise, simulate, export."""

import argparse
from pathlib import Path

from bistable_optimize import Energies, Parameters, optimize
from hoomd_bistable import export_script, save_design, simulate


def replaceable(parameters: Parameters, energies: Energies) -> float:
    """A Source whose bonds have decayed is replaced only once it opens, so cap its barrier."""
    return 10.5 - energies.source_barrier


def main() -> None:
    """Go the whole way, and leave the design and its HOOMD-blue script in a folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the files")
    parser.add_argument("--time", type=float, default=500, help="the simulated time of a replica")
    parser.add_argument("--budget", type=int, default=1000, help="the most evaluations of the loss")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    best = optimize("activated", constraints={"replaceable": replaceable}, budget=arguments.budget)
    if not best.success:
        raise SystemExit(best.message)
    print(f"loss: {best.initial_loss:.2g} -> {best.loss:.2g} in {best.evaluations} evaluations")

    # The loss ends where both dimers are open, so it favours bonds too strong to break unaided.
    design = best.design.with_binding(tau_d=1)
    save_design(design, arguments.out / "best.toml")

    result = simulate(design, time=arguments.time, warmup=arguments.time, progress=True)
    print(f"performance: {result.performance} (1 for the Machine alone)")
    print(f"power: {result.power}\nefficiency: {result.efficiency}")

    for warning in (*result.warnings, *export_script(design, arguments.out / "run_best.py")):
        print(f"warning: {warning}")
    print(f"wrote best.toml and run_best.py in {arguments.out}")


if __name__ == "__main__":
    main()
