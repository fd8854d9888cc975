"""Other sizes, kernels, images and seeds, so that no figure rests on recognising a workload."""

from race import contest
from race.contest import judge_error
from race.options import Options
from race.report import Section, milliseconds
from race.server import fresh_server
from race.workloads import VARIANTS, Variant

# A tolerance of 0 keeps the stopping rule, which is under test, out of the reference.
REFERENCE = {"tolerance": 0, "precision": "float64", "max_iterations": 1500}
# Only this workload's peer has no setting to tune.
UNTUNED_PEER = "unmix_fcls"

METHOD = f"""
Problems of the same kinds with other sizes, kernels, images and seeds, timed in the same way. The optimum here is the
objective, evaluated by NumPy, of Resolvent's own float64 solve with `tolerance: 0`, for
{REFERENCE["max_iterations"]:,} iterations. *Reference* gives its
iterations, and its proven gap if it has one.
Only SPAMS runs beside them, as the other peers' settings hold for their own workloads alone.
"""
OWN = ("variant", "target", "true error", "iterations", "solve (ms)", "cold (ms)", "warm (ms)", "reference")
PEER = ("peer (ms)", "times faster", "its error")


def add_variant(section: Section, name: str, variant: Variant, options: Options) -> None:
    problem = variant.build(options.data_folder)
    has_peer = options.with_peers and variant.workload == UNTUNED_PEER
    best = contest.hold(options.binary, problem, contest.tuned_peer(variant.workload, problem) if has_peer else None)
    with fresh_server(options.binary) as server:
        reference = server.run(server.upload(problem.spec), **REFERENCE)
    optimum, gap = problem.value(reference.solution), reference.result["gap"]
    cells = [
        name,
        f"{problem.target:.0e}",
        judge_error(section, name, best.error(problem, optimum), problem.target),
        best.warm.iterations,
        *map(milliseconds, (best.warm.solve_seconds, best.cold.seconds, best.warm.seconds)),
        f"{reference.iterations:,}" + ("" if gap is None else f", gap {gap:.0e}"),
    ]
    if best.peer:
        seconds, solution = best.peer
        cells += [
            milliseconds(seconds),
            f"{seconds / best.warm.seconds:.2f}",
            f"{problem.error(solution, optimum):.1e}",
        ]
    section.add(*cells)


def measure(options: Options) -> Section:
    section = Section("Variants", METHOD, OWN + PEER if options.with_peers else OWN)
    for variant in VARIANTS:
        if variant.workload in options.workloads:
            name = f"{variant.workload} ({variant.description})"
            with section.attempt(name):
                add_variant(section, name, variant, options)
    return section
