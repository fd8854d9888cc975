//! Jobs whose optima are known: each is built backwards from a solution and a dual certificate.

use std::time::Duration;

use anyhow::{Context, ensure};
use resolvent_formats::{Array, Format};
use resolvent_spec::{Job, State, Stop};
use serde_json::{Value, json};

const ROWS: usize = 32;
const COLUMNS: usize = 64;
/// The solution's nonzeros are its first entries, all positive.
const NONZEROS: usize = 5;
const WEIGHT: f64 = 0.1;
const SIDE: usize = 64;
const BLUR: [f64; 5] = [0.1, 0.2, 0.4, 0.2, 0.1];
const TOLERANCE: f64 = 1e-4;
/// What `converged` promises of the objective's relative error.
const PROMISED: f64 = 10.0 * TOLERANCE;
/// On the solution's relative error, which is about the root of that.
const FARTHEST: f64 = 0.03;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    Lasso,
    Deblur,
    Long,
}

pub struct Problem {
    pub spec: Value,
    kind: Kind,
    objective: f64,
    solution: Vec<f64>,
}

/// A matrix A and a residual r with Aᵀr equal to the weight on the support, and below it elsewhere. So any x that is
/// positive on the support is the optimum for the data Ax + r.
pub struct Lasso {
    columns: Vec<Vec<f64>>,
    residual: Vec<f64>,
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

impl Lasso {
    pub fn new(random: &mut fastrand::Rng) -> Self {
        let mut vector = || (0..ROWS).map(|_| (random.f64() - 0.5) * (12.0 / ROWS as f64).sqrt()).collect::<Vec<f64>>();
        let (residual, mut columns) = (vector(), (0..COLUMNS).map(|_| vector()).collect::<Vec<_>>());
        for (index, column) in columns.iter_mut().enumerate() {
            let wanted = if index < NONZEROS { WEIGHT } else { 1.6 * WEIGHT * (random.f64() - 0.5) };
            let step = (wanted - dot(column, &residual)) / dot(&residual, &residual);
            column.iter_mut().zip(&residual).for_each(|(entry, residual)| *entry += step * residual);
        }
        Self { columns, residual }
    }

    pub fn matrix_file(&self) -> anyhow::Result<Vec<u8>> {
        let entries: Vec<f64> = (0..ROWS).flat_map(|row| self.columns.iter().map(move |column| column[row])).collect();
        Ok(Format::Npy.write(&Array::from_f64(vec![ROWS, COLUMNS], &entries, None)?)?.bytes)
    }

    pub fn problem(&self, matrix_id: &str, random: &mut fastrand::Rng) -> Problem {
        let mut solution: Vec<f64> = (0..NONZEROS).map(|_| 1.0 + random.f64()).collect();
        let fitted = |row: usize| self.columns.iter().zip(&solution).map(|(column, x)| column[row] * x).sum::<f64>();
        let data: Vec<f64> = (0..ROWS).map(|row| fitted(row) + self.residual[row]).collect();
        let objective = dot(&self.residual, &self.residual) / 2.0 + WEIGHT * solution.iter().sum::<f64>();
        solution.resize(COLUMNS, 0.0);
        let spec = json!({
            "data": data,
            "operator": {"type": "matrix", "matrix": {"id": matrix_id}},
            "regulariser": {"type": "l1", "weight": WEIGHT},
            "solver": {"tolerance": TOLERANCE},
        });
        Problem { spec, kind: Kind::Lasso, objective, solution }
    }
}

/// A bright stripe x under a periodic blur H. The data is Hx + τDᵀq, where q is a square wave that is 1 around the
/// rising edge and −1 around the falling one, so that Hq certifies x. `run_for` keeps it iterating that long.
pub fn deblurring(random: &mut fastrand::Rng, run_for: Option<Duration>) -> Problem {
    let (height, shift) = (1.0 + random.f64(), random.usize(..SIDE));
    let is_in_half = |column: usize, start: usize| (column + 2 * SIDE - shift - start) % SIDE < SIDE / 2;
    let stripe = |column: usize| if is_in_half(column, SIDE / 4) { height } else { 0.0 };
    let wave = |column: usize| if is_in_half(column, 0) { 1.0 } else { -1.0 };
    let blurred =
        |column: usize| BLUR.iter().enumerate().map(|(tap, gain)| gain * stripe(column + SIDE + tap - 2)).sum::<f64>();
    let row: Vec<f64> =
        (0..SIDE).map(|column| blurred(column) + WEIGHT * (wave(column + SIDE - 1) - wave(column))).collect();
    let solver = match run_for {
        Some(time) => json!({"tolerance": 0, "time_limit": time.as_secs_f64(), "max_iterations": 100_000_000}),
        None => json!({"tolerance": TOLERANCE}),
    };
    let spec = json!({
        "data": vec![row; SIDE],
        "operator": {"type": "convolution", "kernel": BLUR.map(|down| BLUR.map(|across| down * across)), "boundary": "periodic"},
        "regulariser": {"type": "tv", "weight": WEIGHT, "boundary": "periodic"},
        "solver": solver,
    });
    Problem {
        spec,
        kind: if run_for.is_some() { Kind::Long } else { Kind::Deblur },
        objective: SIDE as f64 * (4.0 * WEIGHT * WEIGHT + 2.0 * WEIGHT * height),
        solution: (0..SIDE * SIDE).map(|pixel| stripe(pixel % SIDE)).collect(),
    }
}

impl Problem {
    pub fn check_job(&self, job: &Job) -> anyhow::Result<()> {
        let cause = || job.error.as_ref().map_or_else(|| job.state.name().to_owned(), ToString::to_string);
        let result = job.result.as_ref().filter(|_| job.state == State::Succeeded).with_context(cause)?;
        ensure!(result.stop == Stop::Converged || self.kind == Kind::Long, "it stopped with {:?}", result.stop);
        let (found, optimum) = (result.objective.unwrap_or(f64::NAN), self.objective);
        ensure!((found / optimum - 1.0).abs() <= PROMISED, "its objective is {found} and the optimum {optimum}");
        Ok(())
    }

    pub fn check_solution(&self, file: &[u8]) -> anyhow::Result<()> {
        let found = resolvent_formats::read(file, &Default::default())?.real_part();
        ensure!(found.len() == self.solution.len(), "its solution has {} entries", found.len());
        let errors: Vec<f64> = found.iter().zip(&self.solution).map(|(found, known)| found - known).collect();
        let error = (dot(&errors, &errors) / dot(&self.solution, &self.solution)).sqrt();
        ensure!(error <= FARTHEST, "its solution is off by {error:.1e} of its norm");
        Ok(())
    }
}
