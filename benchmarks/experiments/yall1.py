"""Yang and Zhang, "Alternating direction algorithms for ℓ1-problems in compressive sensing"."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from experiments.lab import Lab, first_at_most, spikes
from experiments.page import Experiment, Paper, Plot, count, prose, scientific, table
from scenarios.service import Array, Json

SIZE = 8192
DRAWS = 10
# Progress events in a run: each costs several iterations' time.
REPORTS = 75
# m/n and p/m, for m measurements and p nonzeros; table 4.3 lacks the last.
CASES = ((0.3, 0.1), (0.3, 0.2), (0.2, 0.1), (0.2, 0.2), (0.1, 0.1), (0.1, 0.2))
HEADLINE_CASE = CASES.index((0.2, 0.1))

FIDELITY_DRAWS = 3
PARAMETERS = (0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98)
# The percentage of gross errors, and the SNR of the white noise in dB.
NOISES = ((1, None), (5, None), (10, None), (1, 40), (5, 40), (10, 40), (0, 30), (0, 20), (0, 10))


def hadamard(vector: Array) -> Array:
    """The orthonormal transform in Sylvester's order, as a Kronecker product of two small ones."""
    rows = 1 << (vector.size.bit_length() // 2)
    square = vector.reshape(rows, -1)
    product = scipy.linalg.hadamard(rows) @ square @ scipy.linalg.hadamard(square.shape[1])
    return product.ravel() / np.sqrt(vector.size)


def mean_curve(traces: list[Json], unit: str) -> Json:
    """The mean relative error at each count that all the runs reached."""
    counts = np.arange(1, min(trace[unit][-1] for trace in traces) + 1)
    errors = [np.interp(counts, trace[unit], trace["relative_error"]) for trace in traces]
    return {"counts": counts, "errors": np.mean(errors, axis=0)}


@dataclass(frozen=True)
class Table:
    """One of tables 4.1 to 4.3. `printed` has each algorithm's count, in `unit`, and relative error for each case."""

    model: str
    unit: str
    iterations: int
    printed: dict[str, list[tuple[float, float]]]
    set_up: str
    differences: str

    @property
    def unit_name(self) -> str:
        return "iterations" if self.unit == "iteration" else "operator calls"

    def problem(self, lab: Lab, rng: np.random.Generator, case: tuple[float, float]) -> tuple[Json, dict[str, Json]]:
        """A random problem, and each algorithm's settings for it."""
        measurements = round(case[0] * SIZE)
        truth = spikes(rng, SIZE, rng.standard_normal(round(case[1] * measurements)))
        rows, permutation = rng.choice(SIZE, measurements, replace=False), rng.permutation(SIZE)
        noise = rng.normal(0, 0 if self.model == "basis pursuit" else 1e-3, measurements)
        data = hadamard(truth[permutation])[rows] + noise
        operator = {"type": "partial_transform", "transform": "hadamard", "size": SIZE}
        spec: Json = {
            "data": lab.upload(data),
            "operator": operator | {"rows": lab.upload(rows), "permutation": lab.upload(permutation)},
            "regulariser": {"type": "l1", "weight": 1e-4 if self.model == "penalised" else 1},
            "reference": lab.upload(truth),
            "solver": {"tolerance": 0, "max_iterations": self.iterations, "initial": lab.upload(np.zeros(SIZE))},
        }
        if self.model != "penalised":
            spec["formulation"] = {"type": "constrained", "epsilon": np.linalg.norm(noise)}
        # The paper divides the objective by the weight, which rescales its penalties.
        size = np.abs(data).mean() / spec["regulariser"]["weight"]
        return spec, {
            "primal_adm": {"penalty": 2 / size, "relaxation": 1.199},
            "dual_adm": {"penalty": size, "relaxation": 1.618},
            "sparsa": {"continuation": True},
        }

    def measure(self, lab: Lab) -> Json:
        rng = np.random.default_rng(0)
        measured: Json = {name: [] for name in self.printed}
        for case in CASES[: len(self.printed["dual_adm"])]:
            problems = [self.problem(lab, rng, case) for _ in range(DRAWS)]
            for name, curves in measured.items():
                solver = {"algorithm": name, "report_every": self.iterations // REPORTS}
                runs = [lab.run(spec, **solver, **settings[name]) for spec, settings in problems]
                curves.append(mean_curve([run.trace for run in runs], self.unit))
        return measured

    def error_at_printed(self, measured: Json, name: str, index: int) -> float:
        curve = measured[name][index]
        return float(np.interp(self.printed[name][index][0], curve["counts"], curve["errors"], right=np.nan))

    def report(self, measured: Json, plot: Plot) -> list[str]:
        rows = []
        panels = plot.panels(len(measured), sharey=True)
        for axes, (name, curves) in zip(panels, measured.items(), strict=True):
            for index, (case, curve, (spent, error)) in enumerate(zip(CASES, curves, self.printed[name], strict=False)):
                axes.semilogy(curve["counts"], curve["errors"], color=f"C{index}", label=f"{case[0]}, {case[1]}")
                axes.plot(spent, error, "o", color=f"C{index}")
                ours = scientific(self.error_at_printed(measured, name, index))
                needed = count(first_at_most(curve["counts"], curve["errors"], error))
                rows.append([f"`{name}`", *case, scientific(error), ours, spent, needed])
            axes.set(title=name, xlabel=self.unit_name, ylabel="relative error")
        columns = ["relative error, printed", "ours at the printed count", f"{self.unit_name}, printed"]
        return [
            prose(self.set_up),
            table(["algorithm", "m/n", "p/m", *columns, "ours to the printed error"], rows),
            plot.save("Mean relative error for each m/n and p/m; the dots are the printed results"),
            prose(f"**Differences.** {self.differences}"),
        ]

    def headline(self, measured: Json) -> tuple[str, str]:
        spent, error = self.printed["dual_adm"][HEADLINE_CASE]
        printed = f"`dual_adm` at m/n = 0.2, p/m = 0.1: error {scientific(error)} after {spent:.0f} {self.unit_name}"
        return printed, scientific(self.error_at_printed(measured, "dual_adm", HEADLINE_CASE))

    def experiment(self, number: str) -> Experiment:
        title = f"Table {number}: {self.model}"
        return Experiment(f"table-{number.replace('.', '-')}", title, self.measure, self.report, self.headline)


PENALISED = Table(
    "penalised",
    "iteration",
    250,
    {
        "primal_adm": [
            (38.9, 6.7e-3),
            (50.2, 6.52e-3),
            (57.2, 7.17e-3),
            (63.1, 8.54e-3),
            (85.5, 1.17e-2),
            (125.4, 9.7e-2),
        ],
        "dual_adm": [
            (36.4, 5.91e-3),
            (46.6, 5.49e-3),
            (54.3, 6.25e-3),
            (56.1, 8.43e-3),
            (81.3, 1.1e-2),
            (105.1, 8.99e-2),
        ],
        "sparsa": [
            (103.6, 5.61e-3),
            (141.3, 7.25e-3),
            (114.5, 7.53e-3),
            (180, 1.68e-2),
            (135.6, 1.27e-2),
            (214.4, 0.16),
        ],
    },
    "The noise has σ = 1e-3, and the weight is 1e-4. SpaRSA runs with continuation.",
    """`dual_adm` follows the printed figures closely, and so does `primal_adm` but for p/m = 0.2 with few measurements.
    There its error is still falling at the printed count. The last case is at the edge of recovery, where draws differ
    widely, but that may not account for all of its lag. As in the paper, the error passes through a minimum and then
            rises to that of the model's own solution. `sparsa` levels off at that error, mostly sooner than printed;
            its continuation is the service's, not the paper's 20 steps.""",
)
CONSTRAINED = Table(
    "constrained",
    "operator_calls",
    150,
    {
        "primal_adm": [
            (82, 5.82e-3),
            (95.6, 8.28e-3),
            (108.4, 7.59e-3),
            (120.8, 1.04e-2),
            (155.7, 1.52e-2),
            (181.2, 8.96e-2),
        ],
        "dual_adm": [
            (74.6, 7.64e-3),
            (90, 7.36e-3),
            (101, 8.76e-3),
            (108.6, 1.06e-2),
            (149.4, 1.42e-2),
            (187.8, 8.22e-2),
        ],
    },
    "The noise has σ = 1e-3, and ε is its norm.",
    """The pattern is that of table 4.1. Our counts include the few calls that set a solve up. Our `dual_adm` reports
    the thresholded iterate, which is sparse, where the paper reports the multiplier; the two have one limit.""",
)
BASIS_PURSUIT = Table(
    "basis pursuit",
    "operator_calls",
    500,
    {"dual_adm": [(258.8, 7.29e-5), (431.4, 7.7e-5), (388.2, 4.26e-5), (681.8, 7.04e-5), (698.2, 4.17e-5)]},
    "There is no noise, and ε = 0.",
    """The errors are of the printed order, and mostly somewhat above it. The mean curves are nearly flat by then, so a
    small difference in error is a large one in calls, and the slowest draws set the mean at a fixed count, whereas the
    paper lets each draw run until it settles.""",
)


def corrupted(rng: np.random.Generator, clean: Array, percent: int, snr: int | None) -> tuple[Array, float]:
    """Noisy data, and the factor that scaled it to a largest magnitude of 1 before the gross errors went in."""
    data = clean.copy()
    if snr is not None:
        white = rng.standard_normal(clean.size)
        data += white * np.linalg.norm(clean - clean.mean()) / np.linalg.norm(white) / 10 ** (snr / 20)
    scale = 1 / np.abs(data).max()
    return scale * data + spikes(rng, data.size, rng.choice([-1, 1], data.size * percent // 100)), scale


def sweep(lab: Lab, spec: Json) -> list[list[float]]:
    """The relative errors of the ℓ2 model, then of the ℓ1 model, at each value of their parameter."""
    bounded = [{"regulariser": "l1", "formulation": {"type": "constrained", "epsilon": value}} for value in PARAMETERS]
    robust = [{"regulariser": {"type": "l1", "weight": value}, "fidelity": "l1"} for value in PARAMETERS]
    solver = {"algorithm": "dual_adm", "tolerance": 1e-3, "max_iterations": 2000}
    return [
        [lab.run(spec | model, **solver).figures["relative_error"] for model in models] for models in (bounded, robust)
    ]


def measure_fidelity(lab: Lab) -> Json:
    rng, errors = np.random.default_rng(0), []
    for _ in range(FIDELITY_DRAWS):
        matrix = np.linalg.qr(rng.standard_normal((1000, 300)))[0].T
        truth, operator = spikes(rng, 1000, rng.standard_normal(60)), {"type": "matrix", "matrix": lab.upload(matrix)}
        for percent, snr in NOISES:
            data, scale = corrupted(rng, matrix @ truth, percent, snr)
            spec = {"data": lab.upload(data), "operator": operator, "reference": lab.upload(scale * truth)}
            errors.append(sweep(lab, spec))
    return {"percent": 100 * np.reshape(errors, (FIDELITY_DRAWS, len(NOISES), 2, -1)).mean(axis=0)}


def report_fidelity(measured: Json, plot: Plot) -> list[str]:
    rows = []
    for axes, (percent, snr), (bounded, robust) in zip(plot.panels(3, 3), NOISES, measured["percent"], strict=True):
        title = ", ".join([f"{percent}% gross errors"] * bool(percent) + [f"SNR {snr} dB"] * bool(snr))
        axes.plot(PARAMETERS, bounded, label="ℓ2 fidelity")
        axes.plot(PARAMETERS, robust, label="ℓ1 fidelity")
        axes.set(title=title, xlabel="ε or ν", ylabel="relative error (%)", ylim=(0, None))
        printed = "ℓ1 far better" if percent else "38% and 40%" if snr == 10 else "alike for a small ν"
        rows.append([title, printed, f"{min(bounded):.1f}%", f"{min(robust):.1f}%"])
    return [
        prose(f"""A 300×1000 Gaussian matrix with orthonormalised rows, and 60 nonzeros. The data is scaled to a largest
            magnitude of 1, and gross errors of ±1 are added. `dual_adm` solves min ‖x‖₁ with ‖Ax − y‖₂ ≤ ε, and
            min ν‖x‖₁ + ‖Ax − y‖₁, for ε and ν between 0 and 1. Our choices: Gaussian nonzeros, a tolerance of 1e-3, and
            the mean of {FIDELITY_DRAWS} draws. The table has each model's least relative error."""),
        table(["noise", "printed", "ours, ℓ2 fidelity", "ours, ℓ1 fidelity"], rows),
        plot.save("Relative error against each model's parameter, under nine kinds of noise"),
        prose("""**Differences.** The paper's findings hold: with gross errors the ℓ1 fidelity is far better over a
            range of ν that narrows as they multiply; with mild white noise it does no harm at a small ν; at 10 dB the
            ℓ2 fidelity is a little better, and both are poor. But the paper reports accurate recovery with up to 10% of
            gross errors, and at 10% our mean error stays well above zero. That is near the limit of recovery, where
            some draws succeed and others fail, and the paper does not say that it averages over draws."""),
    ]


def headline_fidelity(measured: Json) -> tuple[str, str]:
    bounded, robust = measured["percent"][NOISES.index((5, None))]
    return (
        "ℓ1 survives gross errors, ℓ2 does not",
        f"relative errors of {min(robust):.1f}% and {min(bounded):.0f}% when 5% of the data is wrong",
    )


PAPER = Paper(
    "YALL1",
    prose(f"""Yang and Zhang, "Alternating direction algorithms for ℓ1-problems in compressive sensing" (2010). Its
        tables recover p Gaussian spikes among n = {SIZE} entries from m random rows of a Walsh-Hadamard matrix with
        permuted columns. We start from zero, with the paper's penalties and step lengths, and average {DRAWS} draws
        where it averages 50. The paper stops when the iterate's relative change is small, a rule that the service
        lacks. So we read our mean error, from the progress events, at the printed count, and the count at which it
        first falls to the printed error."""),
    [
        PENALISED.experiment("4.1"),
        CONSTRAINED.experiment("4.2"),
        BASIS_PURSUIT.experiment("4.3"),
        Experiment("fidelity", "ℓ1 against ℓ2 fidelity", measure_fidelity, report_fidelity, headline_fidelity),
    ],
)
