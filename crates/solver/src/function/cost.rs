//! A function before it is built in one precision.

use std::sync::Arc;

use resolvent_numerics::{Real, vector};

use super::ball::Ball;
use super::count::Count;
use super::covariance::Covariance;
use super::entrywise::Entrywise;
use super::groups::GroupSum;
use super::loss::{Absolute, Exponential, Hinge, Huber, Logistic, Loss, Poisson, Speckle, Squared};
use super::plugged::{Plug, Plugged};
use super::radial::Radial;
use super::separable::Blocked;
use super::singular::Singular;
use super::sublevel::Sublevel;
use super::{Edges, Function, GroupSet, Limits};
use crate::array::Values;
use crate::layout::Space;

#[derive(Clone)]
pub(crate) struct Cost {
    /// Of its argument.
    pub space: Space,
    pub kind: Kind,
}

#[derive(Clone)]
pub(crate) enum Kind {
    /// `Σ w·loss(z, y)`, over `z` within `range`.
    Entrywise {
        loss: LossKind,
        data: Option<Values>,
        weights: Weights,
        range: [f64; 2],
    },
    /// The norm of a gradient, ordered as part, direction, channel, pixel.
    Variation {
        weight: f64,
        isotropic: bool,
        edges: Edges,
    },
    Groups(GroupSet),
    /// The sum, or the largest, of the singular values of a matrix with this many rows.
    Singular {
        rows: usize,
        weight: f64,
        largest: bool,
    },
    Covariance {
        data: Values,
        weight: f64,
    },
    /// The set `‖√w(z − y)‖ ≤ limit`.
    Ball {
        data: Values,
        weights: Weights,
        bound: Bound,
    },
    /// The set `inner(z) ≤ limit`.
    Sublevel {
        inner: Box<Cost>,
        bound: Bound,
    },
    Limits(Limits),
    Denoiser(Plug),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LossKind {
    Squared,
    Absolute,
    Huber(f64),
    Count,
    Poisson(f64),
    /// Its data is the logarithm of the intensity.
    Speckle,
    Logistic,
    Hinge,
    Exponential,
}

#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub limit: f64,
    /// What an excess is measured against.
    pub scale: f64,
}

/// `scale · each`, with one of `each` for every entry of a part.
#[derive(Clone)]
pub(crate) struct Weights {
    pub scale: f64,
    pub each: Option<Arc<Vec<f64>>>,
}

impl Weights {
    pub fn largest(&self) -> f64 {
        self.scale * self.each.as_ref().map_or(1.0, |each| vector::largest_magnitude(each))
    }

    pub fn mean(&self) -> f64 {
        self.scale * self.each.as_ref().map_or(1.0, |each| crate::gram::mean(each))
    }

    /// One for every entry of `space`.
    pub fn spread<T: Real>(&self, space: &Space) -> Vec<T> {
        match &self.each {
            Some(each) => (0..space.parts).flat_map(|_| each.iter().map(|weight| T::of(self.scale * weight))).collect(),
            None => vec![T::of(self.scale); space.len()],
        }
    }
}

pub(super) const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

impl Kind {
    pub fn entrywise(loss: LossKind, data: Option<Values>, weights: Weights) -> Self {
        Self::Entrywise { loss, data, weights, range: UNLIMITED }
    }
}

impl Cost {
    pub fn pixels(&self) -> usize {
        self.space.pixels()
    }

    /// The data and weights of `½‖√w(z − y)‖²`.
    pub fn quadratic(&self) -> Option<(Option<&Values>, &Weights)> {
        match &self.kind {
            Kind::Entrywise { loss: LossKind::Squared, data, weights, range: UNLIMITED } => {
                Some((data.as_ref(), weights))
            }
            _ => None,
        }
    }

    pub fn poisson_background(&self) -> Option<f64> {
        if let Kind::Entrywise { loss: LossKind::Poisson(background), .. } = self.kind {
            Some(background)
        } else {
            None
        }
    }

    /// Multiplies it; a set stays as it is.
    pub fn scale(&mut self, factor: f64) {
        match &mut self.kind {
            Kind::Entrywise { weights: Weights { scale: weight, .. }, .. }
            | Kind::Variation { weight, .. }
            | Kind::Singular { weight, .. }
            | Kind::Denoiser(Plug { weight, .. })
            | Kind::Covariance { weight, .. } => *weight *= factor,
            Kind::Groups(set) => {
                set.groups = Arc::new(set.groups.iter().map(|&(size, weight)| (size, weight * factor)).collect())
            }
            Kind::Ball { .. } | Kind::Sublevel { .. } | Kind::Limits(_) => {}
        }
    }

    /// Whether it has a gradient everywhere.
    pub fn is_smooth(&self) -> bool {
        use LossKind::*;
        matches!(
            self.kind,
            Kind::Entrywise { loss: Squared | Huber(_) | Speckle | Logistic | Exponential, range: UNLIMITED, .. }
        )
    }

    /// Itself, or the function that it bounds.
    pub fn unbounded(&self) -> Self {
        self.bounded().unwrap_or_else(|| self.clone())
    }

    /// False where [`Function::polar`] is sure to give nothing, so that no work is spent on a gap.
    pub fn may_have_conjugate(&self) -> bool {
        use LossKind::*;
        match self.kind {
            Kind::Entrywise { loss, .. } => matches!(loss, Squared | Absolute | Huber(_)),
            Kind::Limits(limits) => limits.lower.is_finite() && (limits.summed.is_some() || limits.upper.is_finite()),
            Kind::Denoiser(_) => false,
            _ => true,
        }
    }

    pub fn is_convex(&self) -> bool {
        !matches!(self.kind, Kind::Entrywise { loss: LossKind::Count, .. })
    }

    pub fn bound(&self) -> Option<Bound> {
        match &self.kind {
            Kind::Ball { bound, .. } | Kind::Sublevel { bound, .. } => Some(*bound),
            _ => None,
        }
    }

    /// The function that this set bounds; for a ball, half its misfit squared.
    pub fn bounded(&self) -> Option<Self> {
        match &self.kind {
            Kind::Ball { data, weights, .. } => {
                Some(self.with(Kind::entrywise(LossKind::Squared, Some(data.clone()), weights.clone())))
            }
            Kind::Sublevel { inner, .. } => Some(inner.as_ref().clone()),
            _ => None,
        }
    }

    /// Zero wherever this is finite.
    pub fn limits_only(&self) -> Self {
        match self.kind {
            Kind::Limits(_) => self.clone(),
            Kind::Entrywise { range, .. } => self.with(Kind::Limits(Limits::between(range))),
            _ => self.with(Kind::Limits(Limits::between(UNLIMITED))),
        }
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self.kind, Kind::Limits(limits) if limits == Limits::between(UNLIMITED))
    }

    fn with(&self, kind: Kind) -> Self {
        Self { space: self.space.clone(), kind }
    }

    pub fn build<T: Real>(&self) -> Box<dyn Function<T>> {
        let space = &self.space;
        match &self.kind {
            Kind::Entrywise { loss, data, weights, range } => {
                let terms = Terms { space, data: data.as_ref().map(|data| &data[..]), weights, range: *range };
                match *loss {
                    LossKind::Squared => terms.entrywise(Squared),
                    LossKind::Absolute => terms.of_moduli(Absolute),
                    LossKind::Huber(delta) => terms.of_moduli(Huber(delta)),
                    LossKind::Count => Box::new(Count::new(&terms)),
                    LossKind::Poisson(background) => terms.entrywise(Poisson(background)),
                    LossKind::Speckle => terms.entrywise(Speckle),
                    LossKind::Logistic => terms.entrywise(Logistic),
                    LossKind::Hinge => terms.entrywise(Hinge),
                    LossKind::Exponential => terms.entrywise(Exponential),
                }
            }
            Kind::Variation { weight, isotropic, edges } => {
                Box::new(Blocked(Radial::variation(space, *weight, *isotropic, edges)))
            }
            Kind::Groups(groups) => Box::new(GroupSum::new(groups.clone(), space)),
            &Kind::Singular { rows, weight, largest } => Box::new(Singular::new(space, rows, weight, largest)),
            Kind::Covariance { data, weight } => Box::new(Covariance::new(Arc::new(data.to_vec()), *weight)),
            Kind::Ball { data, weights, bound } => Box::new(Ball::new(space, data, weights, *bound)),
            Kind::Sublevel { inner, bound } => Box::new(Sublevel::new(inner.build(), *bound, inner.is_norm())),
            Kind::Limits(limits) => limits.build(),
            Kind::Denoiser(plug) => Box::new(Plugged::new(plug, space)),
        }
    }

    fn is_norm(&self) -> bool {
        use Kind::*;
        matches!(
            self.kind,
            Variation { .. } | Groups(_) | Singular { .. } | Entrywise { loss: LossKind::Absolute, data: None, .. }
        )
    }

    /// The bytes that the built function holds, for numbers of `width` bytes.
    pub fn bytes(&self, width: usize) -> usize {
        let len = self.space.len();
        match &self.kind {
            Kind::Entrywise { data, weights, .. } => {
                (usize::from(data.is_some()) + usize::from(weights.each.is_some())) * (width + 8) * len
            }
            Kind::Variation { edges, .. } => usize::from(*edges != Edges::Periodic) * len,
            Kind::Groups(groups) => 4 * groups.members.len(),
            Kind::Singular { .. } | Kind::Covariance { .. } => 6 * 8 * len * self.space.parts,
            Kind::Ball { .. } => 2 * (width + 8) * len,
            Kind::Sublevel { inner, .. } => inner.bytes(width),
            Kind::Limits(_) => 0,
            Kind::Denoiser(plug) => 12 * len + len / self.pixels() * plug.denoiser.bytes(self.pixels()),
        }
    }
}

/// What a sum of losses has besides the loss.
pub(super) struct Terms<'a> {
    pub space: &'a Space,
    pub data: Option<&'a [f64]>,
    pub weights: &'a Weights,
    pub range: [f64; 2],
}

impl Terms<'_> {
    fn entrywise<T: Real>(&self, loss: impl Loss) -> Box<dyn Function<T>> {
        Box::new(Blocked(Entrywise::new(loss, self)))
    }

    fn of_moduli<T: Real>(&self, loss: impl Loss) -> Box<dyn Function<T>> {
        if self.space.parts == 1 { self.entrywise(loss) } else { Box::new(Blocked(Radial::of_moduli(loss, self))) }
    }
}

impl Bound {
    pub fn excess(self, value: f64) -> f64 {
        if value <= self.limit { 0.0 } else { (value - self.limit) / self.scale }
    }
}
