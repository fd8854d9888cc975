//! `Σ w·‖z_G‖` over groups that are disjoint or nested.

use std::sync::Arc;

use resolvent_numerics::Real;

use super::{Function, norm_stiffness, water_level};
use crate::GroupNorm;
use crate::layout::Space;

/// Smallest group first: composing the groups' proxes in that order gives the prox of their sum.
#[derive(Clone)]
pub(crate) struct GroupSet {
    pub members: Arc<Vec<u32>>,
    /// Each group's size and weight.
    pub groups: Arc<Vec<(usize, f64)>>,
    pub norm: GroupNorm,
    /// Whether every entry is in exactly one group.
    pub is_partition: bool,
}

pub(super) struct GroupSum {
    set: GroupSet,
    entries: usize,
}

impl GroupSum {
    pub fn new(set: GroupSet, space: &Space) -> Self {
        Self { set, entries: space.entries() }
    }

    fn groups(&self) -> impl Iterator<Item = (&[u32], f64)> {
        let mut rest = &self.set.members[..];
        self.set.groups.iter().map(move |&(size, weight)| (rest.split_off(..size).unwrap_or_default(), weight))
    }

    fn modulus<T: Real>(&self, z: &[T], member: u32) -> f64 {
        let real = z[member as usize].wide();
        z.get(self.entries + member as usize)
            .map_or(real.abs(), |imaginary| (real * real + imaginary.wide().powi(2)).sqrt())
    }

    fn moduli<T: Real>(&self, z: &[T], members: &[u32]) -> impl Iterator<Item = f64> + Clone {
        members.iter().map(move |&member| self.modulus(z, member))
    }

    fn shrink<T: Real>(&self, z: &mut [T], member: u32, factor: f64) {
        z[member as usize..].iter_mut().step_by(self.entries).for_each(|part| *part *= T::of(factor));
    }
}

fn euclidean(moduli: impl Iterator<Item = f64>) -> f64 {
    moduli.map(|modulus| modulus * modulus).sum::<f64>().sqrt()
}

impl<T: Real> Function<T> for GroupSum {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        z.copy_from_slice(v);
        for (members, weight) in self.groups().filter(|(_, weight)| *weight > 0.0) {
            match self.set.norm {
                GroupNorm::L2 => {
                    let factor = (1.0 - step * weight / euclidean(self.moduli(z, members))).max(0.0);
                    members.iter().for_each(|&member| self.shrink(z, member, factor));
                }
                GroupNorm::Linf => {
                    let level = water_level(self.moduli(z, members), step * weight);
                    members
                        .iter()
                        .for_each(|&member| self.shrink(z, member, (level / self.modulus(z, member)).min(1.0)));
                }
            }
        }
    }

    fn value(&mut self, z: &[T]) -> f64 {
        let norm = |members| match self.set.norm {
            GroupNorm::L2 => euclidean(self.moduli(z, members)),
            GroupNorm::Linf => self.moduli(z, members).fold(0.0, f64::max),
        };
        self.groups().map(|(members, weight)| weight * norm(members)).sum()
    }

    fn stiffness(&mut self, z: &[T]) -> Option<f64> {
        norm_stiffness(self.value(z), z)
    }

    fn polar(&mut self, multiplier: &[T]) -> Option<f64> {
        let dual_norm = |members| match self.set.norm {
            GroupNorm::L2 => euclidean(self.moduli(multiplier, members)),
            GroupNorm::Linf => self.moduli(multiplier, members).sum(),
        };
        let largest = self.groups().map(|(members, weight)| dual_norm(members) / weight).fold(0.0, f64::max);
        (self.set.is_partition && largest.is_finite()).then_some(largest)
    }
}
