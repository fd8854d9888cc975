//! The state of one of ADMM's splits.

use resolvent_numerics::{Real, vector};

use super::penalty;
use crate::algorithm::sketch::{Sketch, Trail};
use crate::function::Kind;
use crate::model::{Model, Point, Term};
use crate::plan::Splitting;
use crate::program::Program;

/// How far a penalty may stray from its first value, either way.
const PENALTY_RANGE: f64 = 1e8;
/// The most that a regulariser's first curvature may exceed the fidelities'. A start at which it is all but 0 suggests
/// one without limit.
const MOST_STIFFNESS: f64 = 1e3;
/// What a nonconvex split's penalty grows by while its support keeps changing.
const NONCONVEX_GROWTH: f64 = 1.25;

pub(super) struct Split<T> {
    pub term: usize,
    pub penalty: f64,
    first_penalty: f64,
    /// The mean of `H*H`.
    pub gain: f64,
    /// `z + λ/ρ`
    pub v: Vec<T>,
    pub z: Vec<T>,
    pub z_trail: Trail,
    pub multiplier_trail: Trail,
    pub is_convex: bool,
    /// Whether it is a gradient whose differences round the edges do not count.
    pub has_free_edges: bool,
    /// The last two measurements, latest first.
    recent: [Residuals; 2],
}

#[derive(Clone, Copy, Default)]
pub(super) struct Residuals {
    /// `‖Hx − z‖`
    pub primal: f64,
    /// `‖λ − μ‖`, where `μ` is the linear step's own multiplier.
    pub dual: f64,
    /// `g(z) + ⟨λ, Hx − z⟩`
    pub lagrangian: f64,
    value: f64,
}

impl<T: Real> Split<T> {
    /// One for each term that is not absorbed, started at `v = Hx`.
    pub fn all(
        model: &mut Model<T>,
        x: &Point<T>,
        program: &Program,
        splitting: &Splitting,
        fixed: Option<f64>,
    ) -> Vec<Self> {
        let (mut images, mut hints, mut absorbed_gain) = (Vec::new(), Vec::new(), 0.0);
        for (index, (term, gram)) in model.terms.iter_mut().zip(&splitting.grams).enumerate() {
            if term.absorbed.is_some() {
                absorbed_gain += gram.mean();
                continue;
            }
            let (mut image, input) = (vec![T::ZERO; term.len], x.input_of(term));
            term.map.apply(input, &mut image);
            let is_rounding = !term.is_fidelity
                && vector::norm(&image) <= 1e2 * T::ROUNDING * gram.mean().sqrt() * vector::norm(input);
            hints.push((term.function.stiffness(&image).filter(|_| !is_rounding), gram.mean()));
            images.push((index, image));
        }
        let of_fidelities = hints.iter().zip(&images).filter(|(_, (index, _))| model.terms[*index].is_fidelity);
        let curvature =
            absorbed_gain + of_fidelities.filter_map(|((stiffness, gain), _)| Some((*stiffness)? * gain)).sum::<f64>();
        for (stiffness, gain) in hints.iter_mut().filter(|_| curvature.is_normal()) {
            *stiffness = stiffness.map(|stiffness| stiffness.lowered_to(MOST_STIFFNESS * curvature / *gain));
        }
        let start = |((term, v), penalty): ((usize, Vec<T>), f64)| {
            let (penalty, cost) = (fixed.unwrap_or(penalty), &program.terms[term].cost);
            let mut z = vec![T::ZERO; v.len()];
            model.terms[term].function.prox(&v, 1.0 / penalty, &mut z);
            let [z_trail, multiplier_trail] = sketches(&v, &z, penalty).map(Trail::starting_at);
            let has_free_edges =
                matches!(cost.bounded().as_ref().unwrap_or(cost).kind, Kind::Variation { periodic: false, .. });
            let (is_convex, recent) = (cost.is_convex(), Default::default());
            Self {
                term,
                penalty,
                first_penalty: penalty,
                gain: splitting.grams[term].mean(),
                v,
                z,
                z_trail,
                multiplier_trail,
                is_convex,
                has_free_edges,
                recent,
            }
        };
        images.into_iter().zip(penalty::first_penalties(&hints, absorbed_gain)).map(start).collect()
    }

    /// Updates `v` and `z` from `image = Hx`, and measures the residuals.
    pub fn measured_update(
        &mut self,
        term: &mut Term<T>,
        image: &[T],
        relaxation: f64,
        scratch: &mut [T],
    ) -> Residuals {
        let (alpha, rho, before) = (T::of(relaxation), self.penalty, &mut scratch[..image.len()]);
        vector::copy(before, &self.z);
        vector::update2(&mut self.v, image, before, move |v, image, z| v + alpha * (image - z));
        term.function.prox(&self.v, 1.0 / rho, &mut self.z);
        let (v, z, overshoot) = (&self.v[..], &self.z[..], alpha - T::ONE);
        let dual =
            vector::sum([image, z, before], move |[h, z, old]| (overshoot * (h - old) - (z - old)).wide().powi(2));
        let coupling = vector::sum([image, z, v], |[h, z, v]| (v - z).wide() * (h - z).wide());
        [self.z_trail.now, self.multiplier_trail.now] = sketches(v, z, rho);
        let value = term.function.value(z);
        let residuals = Residuals {
            primal: vector::distance(image, z),
            dual: rho * dual.sqrt(),
            lagrangian: value + rho * coupling,
            value,
        };
        self.recent = [residuals, self.recent[0]];
        residuals
    }

    /// Multiplies the penalty and keeps `λ`. Returns whether it changed.
    pub fn scale_penalty(&mut self, factor: f64) -> bool {
        let penalty =
            (self.penalty * factor).clamp(self.first_penalty / PENALTY_RANGE, self.first_penalty * PENALTY_RANGE);
        if (penalty / self.penalty - 1.0).abs() < 0.1 {
            return false;
        }
        let ratio = T::of(self.penalty / penalty);
        vector::update(&mut self.v, &self.z, move |v, z| z + ratio * (v - z));
        self.penalty = penalty;
        true
    }

    /// A hard threshold cycles until the penalty is large enough to hold the support still.
    pub fn growth_until_it_settles(&self) -> f64 {
        let [now, before] = self.recent;
        let is_unsettled = now.value != before.value || now.primal > 0.9 * before.primal;
        if is_unsettled && self.penalty * now.primal > 0.3 * now.dual { NONCONVEX_GROWTH } else { 1.0 }
    }

    pub fn close_window(&mut self) {
        self.z_trail.close_window();
        self.multiplier_trail.close_window();
    }
}

/// The fidelities' share of the linear step's mean eigenvalue.
pub(super) fn fidelity_curvature<T>(model: &Model<T>, splits: &[Split<T>], splitting: &Splitting) -> f64 {
    let weight = |index: usize| splits.iter().find(|split| split.term == index).map_or(1.0, |split| split.penalty);
    (0..model.terms.len())
        .filter(|&index| model.terms[index].is_fidelity)
        .map(|index| weight(index) * splitting.grams[index].mean())
        .sum()
}

/// Of `z` and `λ`.
fn sketches<T: Real>(v: &[T], z: &[T], penalty: f64) -> [Sketch; 2] {
    [Sketch::of_vector(z), Sketch::of(v, z, move |v, z| penalty * (v - z).wide())]
}
