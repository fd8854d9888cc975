//! The state of one of ADMM's splits.

use resolvent_numerics::{Real, vector};

use super::penalty::{self, Movement};
use crate::function::{Edges, Kind, Reflection};
use crate::model::{Model, Point};
use crate::plan::Splitting;
use crate::program::Program;
use crate::sketch::{Sketch, Trail};
use crate::tally::{Depth, Pass, Tally};

/// How far a penalty may stray from its first value, or rise above the fidelities' curvature.
const PENALTY_RANGE: f64 = 1e8;
/// The most that a regulariser's first curvature may exceed the fidelities'. A start at which it is all but 0 suggests
/// one without limit.
const MOST_STIFFNESS: f64 = 1e3;
/// What a nonconvex split's penalty grows by while its support keeps changing.
const NONCONVEX_GROWTH: f64 = 1.25;

pub(super) struct Split<T> {
    pub term: usize,
    pub penalty: f64,
    /// The penalty that `v` is scaled for.
    applied_penalty: f64,
    range: [f64; 2],
    /// The mean of `H*H`.
    pub gain: f64,
    /// `z + λ/ρ`. Both are empty for a fused term, which keeps its own.
    pub v: Vec<T>,
    pub z: Vec<T>,
    /// For a convolution that shares the linear step's transforms: `Hx` after that step, and `ρ(2z − v)` before it.
    pub filtered: Vec<T>,
    pub z_trail: Trail,
    pub multiplier_trail: Trail,
    pub is_convex: bool,
    pub is_bound: bool,
    /// Whether it is a denoiser, whose penalty sets its noise level and so is not free to adapt.
    pub is_pinned: bool,
    /// Whether it is a gradient whose differences round the edges do not count.
    pub has_free_edges: bool,
    /// The last two measurements, latest first.
    pub recent: [Residuals; 2],
}

#[derive(Clone, Copy, Default)]
pub(super) struct Residuals {
    /// `‖Hx − z‖`
    pub primal: f64,
    /// `‖λ − μ‖`, where `μ` is the linear step's own multiplier.
    pub dual: f64,
    /// `g(z) + ⟨λ, Hx − z⟩`
    pub lagrangian: f64,
    /// `g(z)` and `g(Hx)`, where they were measured.
    pub values: [f64; 2],
}

/// The sum of the splits' `ρH*(2z − v)`; the first overwrites what was there.
pub(super) struct RightSide<'a, T> {
    pub sum: &'a mut Point<T>,
    pub is_started: bool,
}

impl<T: Real> Split<T> {
    /// One for each term that is not absorbed, with `v = Hx`; an update without relaxation then finds `z`.
    pub fn all(
        model: &mut Model<T>,
        x: &Point<T>,
        spare: &mut [T],
        (program, splitting): (&Program, &Splitting),
        fixed: Option<f64>,
    ) -> Vec<Self> {
        let (mut images, mut hints, mut absorbed_gain) = (Vec::new(), Vec::new(), 0.0);
        for (index, (term, gram)) in model.terms.iter_mut().zip(&splitting.grams).enumerate() {
            if term.absorbed.is_some() {
                absorbed_gain += gram.mean();
                continue;
            }
            let (mut image, input) = (vec![T::ZERO; term.len], x.input_of(term));
            let (stiffness, size) = if let Some(fused) = &mut term.fused {
                // With no penalty `z` stays 0, so the residual is all of `Hx`.
                let tally = fused
                    .update(input, Pass { relaxation: 1.0, penalty: 0.0, depth: Depth::BothValues }, 1.0, spare, false)
                    .unwrap_or_default();
                (Some(tally.values[1] / tally.primal), tally.primal.sqrt())
            } else {
                term.map.apply(input, &mut image);
                (term.function.stiffness(&image), vector::norm(&image))
            };
            let is_rounding = !term.is_fidelity && size <= 1e2 * T::ROUNDING * gram.mean().sqrt() * vector::norm(input);
            hints.push((stiffness.filter(|_| !is_rounding), gram.mean()));
            images.push((index, image));
        }
        let of_fidelities = hints.iter().zip(&images).filter(|(_, (index, _))| model.terms[*index].is_fidelity);
        let curvature =
            absorbed_gain + of_fidelities.filter_map(|((stiffness, gain), _)| Some((*stiffness)? * gain)).sum::<f64>();
        for (stiffness, gain) in hints.iter_mut().filter(|_| curvature.is_normal()) {
            *stiffness = stiffness.map(|stiffness| stiffness.lowered_to(MOST_STIFFNESS * curvature / *gain));
        }
        let shared = splitting.shared_filter(program).map(|(term, _)| term);
        let start = |((term, v), penalty): ((usize, Vec<T>), f64)| {
            let plug = program.plug().filter(|(index, _)| *index == term);
            let pinned = plug.and_then(|(_, plug)| Some(plug.weight / plug.levels.first()?.powi(2)));
            let (penalty, cost, gain) =
                (pinned.or(fixed).unwrap_or(penalty), &program.terms[term].cost, splitting.grams[term].mean());
            Self {
                term,
                penalty,
                applied_penalty: penalty,
                range: [penalty / PENALTY_RANGE, penalty.max(curvature / gain) * PENALTY_RANGE],
                gain,
                z: vec![T::ZERO; v.len()],
                filtered: vec![T::ZERO; if shared == Some(term) { v.len() } else { 0 }],
                v,
                z_trail: Trail::default(),
                multiplier_trail: Trail::default(),
                is_convex: cost.is_convex(),
                is_pinned: pinned.is_some(),
                is_bound: cost.bound().is_some(),
                has_free_edges: matches!(cost.unbounded().kind, Kind::Variation { edges: Edges::Within(_), .. }),
                recent: Default::default(),
            }
        };
        images.into_iter().zip(penalty::first_penalties(&hints, absorbed_gain)).map(start).collect()
    }

    /// Updates `v` and `z` from `x`, and adds to the right side. Without relaxation it only applies a new penalty.
    pub fn update(
        &mut self,
        model: &mut Model<T>,
        x: &Point<T>,
        relaxation: f64,
        depth: Depth,
        right: &mut RightSide<T>,
    ) {
        let (term, pass) = (&mut model.terms[self.term], Pass { relaxation, penalty: self.penalty, depth });
        let (ratio, input) =
            (std::mem::replace(&mut self.applied_penalty, self.penalty) / self.penalty, x.input_of(term));
        let adds = !term.on_coefficients && self.filtered.is_empty() && std::mem::replace(&mut right.is_started, true);
        let out = if term.on_coefficients { &mut right.sum.coefficients } else { &mut right.sum.signal };
        let (v, z, image) = (&mut self.v[..], &mut self.z[..], &mut model.image[..term.len]);
        if ratio != 1.0 {
            vector::update(v, z, move |v, z| z + T::of(ratio) * (v - z));
        }
        let tally = if let Some(fused) = &mut term.fused {
            fused.update(input, pass, ratio, out, adds)
        } else if !self.filtered.is_empty() {
            let out = &mut self.filtered[..];
            if relaxation == 0.0 {
                vector::copy(out, z);
            }
            term.function.reflect(Reflection { source: None, out, adds, v, z, pass }, &mut model.scratch)
        } else if term.map.is_identity() {
            term.map.calls += 2;
            term.function.reflect(Reflection { source: Some(input), out, adds, v, z, pass }, &mut model.scratch)
        } else {
            if relaxation > 0.0 {
                term.map.apply(input, image);
            } else {
                vector::copy(image, z);
            }
            let tally = term
                .function
                .reflect(Reflection { source: None, out: image, adds: false, v, z, pass }, &mut model.scratch);
            if adds {
                term.map.add_adjoint(image, out, &mut model.scratch)
            } else {
                term.map.adjoint(image, out)
            }
            tally
        };
        if let Some(Tally { primal, dual, coupling, values, sketches: [z, scaled] }) = tally {
            (self.z_trail.now, self.multiplier_trail.now) = (z, Sketch(scaled.0.map(|sum| self.penalty * sum)));
            let residuals = Residuals {
                primal: primal.sqrt(),
                dual: self.penalty * dual.sqrt(),
                lagrangian: values[0] + self.penalty * coupling,
                values,
            };
            self.recent = [residuals, self.recent[0]];
        }
    }

    /// In this window. Under a penalty so wrong that rounding hides all movement, the residuals still show its side.
    pub fn movement(&self) -> Movement {
        let (Residuals { primal, dual, .. }, hint) = (self.recent[0], 1e-3);
        let z = self.z_trail.in_this_window().max(hint * dual / self.penalty);
        Movement::new(self.penalty, z, self.multiplier_trail.in_this_window().max(hint * primal * self.penalty))
    }

    /// Takes effect at the next update, which keeps `λ`. Returns whether it changed.
    pub fn scale_penalty(&mut self, factor: f64) -> bool {
        let penalty = (self.penalty * factor).max(self.range[0]).min(self.range[1]);
        let is_change = (penalty / self.penalty - 1.0).abs() >= 0.1;
        self.penalty = if is_change { penalty } else { self.penalty };
        is_change
    }

    /// A hard threshold cycles until the penalty is large enough to hold the support still.
    pub fn growth_until_it_settles(&self) -> f64 {
        let [now, before] = self.recent;
        let is_unsettled = now.values[0] != before.values[0] || now.primal > 0.9 * before.primal;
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
