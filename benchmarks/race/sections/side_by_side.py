"""The seven workloads, against the tuned peers."""

from race import contest
from race.contest import ROUNDS, RUNS_IN_A_ROUND, SLOW_SECONDS, judge_error
from race.options import Options
from race.report import ABSENT, Section, milliseconds
from race.workloads import WORKLOADS

METHOD = f"""
Resolvent gets float64 arrays, and no setting but `tolerance`, which is the target error. The peer is the fastest
published solver that a search found for the workload. It runs inside the benchmark's process with a tuned penalty or
step, the least iteration count that meets the target, float32 inputs (SPAMS needs float64), and no charge for
compiling or planning.

The two take turns for {ROUNDS} rounds of {RUNS_IN_A_ROUND} runs each, and the best time of each counts. Every round has
a fresh server. *Cold* is the best of their first jobs, and *warm* the best of the jobs that follow, which are solved
anew with the operator cached. *Times faster* is the peer's time over the warm one, with the ratio for the cold one in
brackets. It counts only if the true error, the worse of the cold and the warm, meets the target. Where a warm
job takes over {SLOW_SECONDS} s, each side has just one run.
"""
OWN = ("workload", "target", "true error", "algorithm", "iterations", "solve (ms)", "cold (ms)", "warm (ms)")
PEER = ("peer (ms)", "times faster", "asked", "peer", "its iterations", "its error")


def add_workload(section: Section, name: str, options: Options) -> None:
    workload = WORKLOADS[name]
    problem = workload.build()
    peer = contest.tuned_peer(name, problem) if options.with_peers else None
    best = contest.hold(options.binary, problem, peer)
    error, plan = best.error(problem, workload.optimum), best.warm.job["plan"]
    cells = [
        name,
        f"{problem.target:.0e}",
        judge_error(section, name, error, problem.target),
        f"{plan['algorithm']}, {plan['precision']}",
        best.warm.iterations,
        *map(milliseconds, (best.warm.solve_seconds, best.cold.seconds, best.warm.seconds)),
    ]
    if peer and best.peer:
        seconds, solution = best.peer
        ratio, accurate = seconds / best.warm.seconds, error <= problem.target
        shortfall = f"{name} runs at {ratio:.2f} times its peer's speed, where {workload.asked:g} is asked"
        shortfall += "" if accurate else ", and that does not count with the target missed"
        figure = section.judge(f"{ratio:.2f}", accurate and ratio >= workload.asked, shortfall)
        cells += [
            milliseconds(seconds),
            f"{figure} ({seconds / best.cold.seconds:.2f})",
            f"{workload.asked:g}",
            peer.name,
            peer.iterations or ABSENT,
            judge_error(section, f"the peer of {name}", problem.error(solution, workload.optimum), problem.target),
        ]
    section.add(*cells)


def measure(options: Options) -> Section:
    section = Section("Against tuned peers", METHOD, OWN + PEER if options.with_peers else OWN)
    for name in options.workloads:
        with section.attempt(name):
            add_workload(section, name, options)
    return section
