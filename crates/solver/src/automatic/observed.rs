//! The observations of a penalised program, as the scorers read and change them.

use std::sync::Arc;

use resolvent_numerics::vector;

use crate::array::Values;
use crate::cache::Precomputed;
use crate::function::{Kind, Weights};
use crate::operator::Chain;
use crate::program::{Observed, Program, Role, Term};

/// How far from a whole number single precision may leave a ratio of counts.
const ROUNDED: f64 = 1e-3;

pub(super) struct Observation {
    /// Of its term.
    pub index: usize,
    pub data: Values,
    weights: Weights,
    /// Of one part.
    pub entries: usize,
    map: Chain<f64>,
}

pub(super) fn all(program: &Program, precomputed: &Precomputed) -> Vec<Observation> {
    let observation = |(index, term): (usize, &Term)| match (&term.role, &term.cost.kind) {
        (Role::Fidelity(_), Kind::Entrywise { data: Some(data), weights, .. }) => Some(Observation {
            index,
            data: data.clone(),
            weights: weights.clone(),
            entries: term.cost.space.entries(),
            map: Chain::new(&term.stages, precomputed),
        }),
        _ => None,
    };
    program.terms.iter().enumerate().filter_map(observation).collect()
}

/// Of the entries that could be, in the fullest observation. The margins of a boundary are not among them.
pub(super) fn seen_share(program: &Program) -> f64 {
    let pixels = program.solution().space().pixels();
    let share = |term: &Term| {
        let possible = (term.cost.space.channels * term.cost.pixels().min(pixels)) as f64;
        term.observed().map(|observed| observed.seen.as_ref().map_or(1.0, |seen| seen.iter().sum::<f64>() / possible))
    };
    program.terms.iter().filter_map(share).fold(0.0, f64::max)
}

/// Whether the data is the signal itself, with noise and perhaps with holes.
pub(super) fn is_direct(program: &Program) -> bool {
    program.terms.iter().all(|term| term.observed().is_none() || term.stages.is_empty())
}

/// A repeatable number between 0 and 1.
pub(super) fn scattered(stream: usize, index: usize) -> f64 {
    let mut bits = ((stream as u64) << 40 ^ index as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    for factor in [0xBF58_476D_1CE4_E5B9, 0x94D0_49BB_1331_11EB] {
        bits = (bits ^ (bits >> 30)).wrapping_mul(factor);
    }
    (bits >> 11) as f64 / (1_u64 << 53) as f64
}

pub(super) fn sign(stream: usize, index: usize) -> f64 {
    if scattered(stream, index) < 0.5 { -1.0 } else { 1.0 }
}

impl Observation {
    /// Of any entry of either part; 0 if it is not observed.
    pub fn weight(&self, at: usize) -> f64 {
        self.weights.scale
            * self
                .weights
                .each
                .as_ref()
                .map_or(1.0, |each| each[if at < self.entries { at } else { at - self.entries }])
    }

    /// The observed entries of both parts, with their weights.
    pub fn seen(&self) -> impl Iterator<Item = (usize, f64)> {
        (0..self.data.len()).map(|at| (at, self.weight(at))).filter(|&(_, weight)| weight > 0.0)
    }

    /// For counts, what one of them adds to an entry: the least step from 0, or else 1, if all entries are multiples of
    /// it. Otherwise 0.
    pub fn quantum(&self) -> f64 {
        let values: Vec<f64> = self.seen().map(|(at, _)| self.data[at]).collect();
        let least = values.iter().copied().filter(|&value| value > 0.0).fold(f64::INFINITY, f64::min);
        let is_multiple = |value: &f64| (value / least - (value / least).round()).abs() < ROUNDED;
        if least.is_finite() && values.contains(&0.0) && values.iter().all(is_multiple) {
            return least;
        }
        f64::from(values.iter().all(|value| value.fract() == 0.0))
    }

    pub fn predict(&mut self, signal: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.data.len()];
        self.map.apply(signal, &mut image);
        image
    }

    /// Multiplies each entry by the root of its weight.
    pub fn whiten(&self, values: &mut [f64]) {
        let scale = self.weights.scale;
        match &self.weights.each {
            Some(each) => {
                for part in values.chunks_mut(self.entries) {
                    vector::update(part, each.as_slice(), move |value: f64, weight: f64| {
                        value * (scale * weight).sqrt()
                    });
                }
            }
            None => {
                let root = scale.sqrt();
                vector::map(values, move |value: f64| value * root);
            }
        }
    }

    pub fn add_whitened_adjoint(&mut self, values: &[f64], signal: &mut [f64]) {
        let (mut whitened, mut scratch) = (values.to_vec(), vec![0.0; signal.len()]);
        self.whiten(&mut whitened);
        self.map.add_adjoint(&whitened, signal, &mut scratch);
    }

    pub fn calls(&self) -> u64 {
        self.map.calls
    }

    pub fn replace_data(&self, program: &mut Program, values: Vec<f64>) {
        if let Kind::Entrywise { data, .. } = &mut program.terms[self.index].cost.kind {
            *data = Some(values.into());
        }
    }

    /// Its term with only these of the entries of a part observed.
    pub fn keeping(&self, program: &Program, is_kept: impl Fn(usize) -> bool) -> Term {
        let mut term = program.terms[self.index].clone();
        let each: Vec<f64> =
            (0..self.entries).map(|at| if is_kept(at) { self.weight(at) / self.weights.scale } else { 0.0 }).collect();
        if let Role::Fidelity(Observed { seen, target, .. }) = &mut term.role {
            *seen = Some(Arc::new(each.iter().map(|&weight| f64::from(weight > 0.0)).collect()));
            let kept =
                target.iter().zip(each.iter().cycle()).map(|(&value, &weight)| if weight > 0.0 { value } else { 0.0 });
            *target = kept.collect::<Vec<f64>>().into();
        }
        if let Kind::Entrywise { weights, .. } = &mut term.cost.kind {
            weights.each = Some(Arc::new(each));
        }
        term
    }
}
