//! Coordinate descent on a working set, with continuation.
//!
//! A step passes over the matrix once, for the gradient. The columns that most violate optimality join the set, and the
//! set's own lasso is solved on its Gram matrix, at a weight that falls with the gradient until it is the problem's.

use std::sync::Arc;

use resolvent_numerics::dense::{self, Product};
use resolvent_numerics::{Real, parallel, simd, vector};

use super::unit_gram::{UnitGram, push_unit};
use super::{Lasso, by_columns};
use crate::algorithm::{Context, Iteration, Measurement};
use crate::model::{Evaluation, Model, Point};

/// The weight of a step, as a share of the one at which the last iterate was optimal.
const CONTINUATION: f64 = 0.03;
const LEAST_NEWCOMERS: usize = 128;
/// Sweeps of the set in one step. A set that needs them all, twice, is too ill-conditioned for this method.
const MOST_SWEEPS: usize = 1000;
const MOST_STEPS: u64 = 40;
/// A weight this far below the one that zeroes the solution gives a set so large that its products cost more than all
/// the rest. The matrix's whole Gram matrix is then cached, unless it takes more multiply-adds than this.
const LIGHT_WEIGHT: f64 = 2e3;
const MOST_GRAM_WORK: usize = 1 << 36;

pub(in crate::algorithm) struct CoordinateDescent<T> {
    model: Model<T>,
    lasso: Lasso,
    transposed: Arc<Vec<f64>>,
    x: Vec<f64>,
    /// `y − Ax` and `Aᵀ(y − Ax)`
    residual: Vec<f64>,
    correlations: Vec<f64>,
    /// The working set, with each column's norm; its unit columns, one a row; and their Gram matrix. Single precision
    /// is enough for these, since each step starts from an exact gradient.
    members: Vec<(usize, f64)>,
    columns: Vec<f32>,
    gram: Vec<Vec<f32>>,
    /// In place of `columns`.
    whole: Option<Arc<UnitGram>>,
    /// How nearly the set's optimality conditions must hold, relative to the weight.
    accuracy: f64,
    /// The last step's weight over the problem's.
    factor: f64,
    unfinished_steps: u32,
    candidate: Point<T>,
}

impl<T: Real> CoordinateDescent<T> {
    pub fn new(
        model: Model<T>,
        start: Point<T>,
        Context { program, settings, precomputed, threads, .. }: Context,
    ) -> Self {
        let lasso = Lasso::of(program).expect("it fits");
        let x: Vec<f64> =
            start.signal.iter().map(|x| if lasso.is_nonnegative { x.wide().max(0.0) } else { x.wide() }).collect();
        let mut descent = Self {
            transposed: by_columns(&lasso.matrix, precomputed),
            residual: lasso.data.to_vec(),
            correlations: x.clone(),
            members: Vec::new(),
            columns: Vec::new(),
            gram: Vec::new(),
            whole: None,
            accuracy: (settings.tolerance / 4.0).max(1e-13),
            factor: 1.0,
            unfinished_steps: 0,
            candidate: start,
            x,
            model,
            lasso,
        };
        parallel::with_threads(threads, || descent.correlate());
        let (rows, columns) = (descent.residual.len(), descent.x.len());
        if descent.largest_pressure() >= LIGHT_WEIGHT
            && rows * columns * columns <= MOST_GRAM_WORK
            && columns <= 4 * rows
        {
            let compute = || {
                (parallel::with_threads(threads, || UnitGram::new(&descent.transposed, rows)), 4 * columns * columns)
            };
            descent.whole =
                Some(precomputed.get_uncounted(&format!("unit gram {}", descent.lasso.matrix.key()), compute));
        }
        parallel::with_threads(threads, || {
            descent.admit((0..columns).filter(|&column| descent.x[column] != 0.0).collect())
        });
        descent
    }

    /// A column's correlation over its weight: at most 1 at the optimum.
    fn pressure(&self, column: usize) -> f64 {
        let correlation = self.correlations[column];
        (if self.lasso.is_nonnegative { correlation } else { correlation.abs() }) / self.lasso.weight(column)
    }

    fn largest_pressure(&self) -> f64 {
        (0..self.x.len()).map(|column| self.pressure(column)).fold(1.0, f64::max)
    }

    fn correlate(&mut self) {
        let (rows, x, transposed, data) = (self.residual.len(), &self.x, &self.transposed, &self.lasso.data);
        parallel::chunks(&mut self.residual, 1024, &|start, residual| {
            residual.copy_from_slice(&data[start..][..residual.len()]);
            for column in (0..x.len()).filter(|&column| x[column] != 0.0) {
                vector::add_scaled(residual, -x[column], &transposed[column * rows + start..][..residual.len()]);
            }
        });
        f64::multiply(
            Product { matrix: transposed, columns: rows, transposed: false, x: &self.residual },
            &mut self.correlations,
        );
        self.model.implied_calls += 2;
    }

    fn admit(&mut self, newcomers: Vec<usize>) {
        let (rows, old) = (self.residual.len(), self.members.len());
        if let Some(whole) = &self.whole {
            self.members.extend(newcomers.into_iter().map(|column| (column, whole.norms[column])));
            let members = &self.members;
            self.gram.resize_with(members.len(), || Vec::with_capacity((2 * members.len()).min(whole.norms.len())));
            return parallel::chunks(&mut self.gram, 64, &|first, gram| {
                for (row, &(column, _)) in gram.iter_mut().zip(&members[first..]) {
                    let products = whole.row(column);
                    row.extend(members[row.len()..].iter().map(|&(other, _)| products[other]));
                }
            });
        }
        for column in newcomers {
            self.members.push((column, push_unit(&mut self.columns, &self.transposed[column * rows..][..rows])));
        }
        let products = dense::row_products(&self.columns[old * rows..], &self.columns, rows);
        for (member, row) in self.gram.iter_mut().enumerate() {
            row.extend(products.iter().skip(member).step_by(self.members.len()));
        }
        self.gram.extend(products.chunks(self.members.len().max(1)).map(<[f32]>::to_vec));
    }

    /// In the units of the unit columns. Returns whether it reached the accuracy.
    fn sweep_until_optimal(&mut self, factor: f64, accuracy: f64) -> bool {
        let mut correlations: Vec<f64> =
            self.members.iter().map(|&(column, norm)| self.correlations[column] / norm).collect();
        let mut changes = vec![0.0_f32; correlations.len()];
        (0..MOST_SWEEPS).any(|_| {
            // The nearer the support comes to filling the rows, the worse its conditioning, and the more overshoot pays.
            let support = self.members.iter().filter(|(column, _)| self.x[*column] != 0.0).count();
            let overshoot = (0.65 * support as f64 / self.residual.len() as f64).min(0.4);
            // Changes within a sweep are small enough to add up in single precision, in units that cannot overflow it.
            let unit = vector::largest_magnitude(&correlations).max(f64::MIN_POSITIVE);
            let mut largest = 0.0_f64;
            for (member, (&(column, norm), products)) in self.members.iter().zip(&self.gram).enumerate() {
                let (weight, x) = (factor * self.lasso.weight(column) / norm, self.x[column] * norm);
                let pulled = x + correlations[member] - unit * f64::from(changes[member]);
                let shrunk =
                    pulled - pulled.clamp(if self.lasso.is_nonnegative { f64::NEG_INFINITY } else { -weight }, weight);
                let beyond = shrunk + overshoot * (shrunk - x);
                let shrunk = if beyond * shrunk > 0.0 && x * shrunk > 0.0 { beyond } else { shrunk };
                self.x[column] = shrunk / norm;
                if shrunk != x {
                    largest = largest.max((shrunk - x).abs() / weight.max(1e3 * f64::EPSILON * x.abs() / accuracy));
                    let change = ((shrunk - x) / unit) as f32;
                    simd(
                        #[inline(always)]
                        || changes.iter_mut().zip(products).for_each(|(sum, product)| *sum += change * product),
                    );
                }
            }
            correlations
                .iter_mut()
                .zip(&mut changes)
                .for_each(|(correlation, change)| *correlation -= unit * f64::from(std::mem::take(change)));
            largest <= accuracy
        })
    }
}

impl<T: Real> Iteration<T> for CoordinateDescent<T> {
    fn step(&mut self) {
        let factor = (CONTINUATION * self.largest_pressure()).max(1.0);
        // A column that is content with the last weight will mostly be content with this one once the set has adapted.
        let threshold = std::mem::replace(&mut self.factor, factor).max(factor);
        let mut is_member = vec![false; self.x.len()];
        self.members.iter().for_each(|&(column, _)| is_member[column] = true);
        let mut newcomers: Vec<usize> =
            (0..self.x.len()).filter(|&column| !is_member[column] && self.pressure(column) > threshold).collect();
        newcomers.sort_by(|&a, &b| self.pressure(b).total_cmp(&self.pressure(a)));
        newcomers.truncate(LEAST_NEWCOMERS.max(self.x.iter().filter(|&&x| x != 0.0).count() * 3 / 2));
        newcomers.sort_unstable();
        // While the set is still growing fast, its exact answer is not worth having.
        let is_settling = factor == 1.0 && newcomers.len() <= self.members.len() / 16;
        self.admit(newcomers);
        self.unfinished_steps +=
            u32::from(!self.sweep_until_optimal(factor, if is_settling { self.accuracy } else { 1e-2 }));
        self.correlate();
    }

    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.step();
        let candidate = self.settle();
        let error = (candidate.objective - self.lower_bound().unwrap_or(0.0)).abs();
        let is_stalled = self.unfinished_steps >= 2
            || iteration >= MOST_STEPS
            || self.members.len() > (2 * self.residual.len()).clamp(512, 4096);
        Measurement { candidate, error, is_proven: true, is_stalled, ..Measurement::default() }
    }

    fn settle(&mut self) -> Evaluation {
        self.candidate.signal = vector::narrowed(&self.x);
        let norm: f64 = self.members.iter().map(|&(column, _)| self.lasso.weight(column) * self.x[column].abs()).sum();
        let (fidelity, scale) = (vector::dot(&self.residual, &self.residual) / 2.0, self.lasso.scale);
        Evaluation { objective: scale * (fidelity + norm), regularisation: scale * norm, violation: 0.0 }
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    /// The residual, scaled until no column's correlation passes its weight, is a feasible dual point.
    fn lower_bound(&mut self) -> Option<f64> {
        let (share, square) = (1.0 / self.largest_pressure(), vector::dot(&self.residual, &self.residual));
        Some(self.lasso.scale * share * (vector::dot(&self.correlations, &self.x) + square * (1.0 - share / 2.0)))
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.model
    }

    fn may_finish(&self) -> bool {
        true
    }
}
