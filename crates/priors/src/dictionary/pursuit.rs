//! Orthogonal matching pursuit on the dictionary's Gram matrix, with a Cholesky factor that grows by a row at a time.

use resolvent_numerics::{dense, simd};

use super::Dictionary;
use crate::tiling::dot;

const MOST_ATOMS: usize = 24;
/// An atom that has less than this of its square outside the span of those chosen would only add rounding.
const LEAST_NEW: f32 = 1e-3;
const BATCH: usize = 256;

pub(super) struct Pursuit<'a> {
    dictionary: &'a Dictionary,
    pub chosen: Vec<u16>,
    factor: [[f32; MOST_ATOMS]; MOST_ATOMS],
    /// The patch in the orthonormal basis of the chosen atoms.
    along: [f32; MOST_ATOMS],
}

impl<'a> Pursuit<'a> {
    pub fn new(dictionary: &'a Dictionary) -> Self {
        Self { dictionary, chosen: Vec::new(), factor: [[0.0; MOST_ATOMS]; MOST_ATOMS], along: [0.0; MOST_ATOMS] }
    }

    /// Adds an atom whose product with the patch is given. `false` if it adds nothing new.
    #[inline(always)]
    pub fn choose(&mut self, atom: u16, product: f32) -> bool {
        let (count, len) = (self.dictionary.count(), self.chosen.len());
        let (gram, mut row) = (&self.dictionary.gram[usize::from(atom) * count..][..count], [0.0; MOST_ATOMS]);
        let inner =
            |first: &[f32], second: &[f32]| first.iter().zip(second).map(|(first, second)| first * second).sum::<f32>();
        for (index, &earlier) in self.chosen.iter().enumerate() {
            row[index] =
                (gram[usize::from(earlier)] - inner(&row[..index], &self.factor[index])) / self.factor[index][index];
        }
        let new = gram[usize::from(atom)] - inner(&row[..len], &row);
        if new < LEAST_NEW {
            return false;
        }
        row[len] = new.sqrt();
        (self.along[len], self.factor[len]) = ((product - inner(&row[..len], &self.along)) / row[len], row);
        self.chosen.push(atom);
        true
    }

    /// The least-squares share of each chosen atom.
    #[inline(always)]
    pub fn shares(&self) -> [f32; MOST_ATOMS] {
        let mut shares = self.along;
        for index in (0..self.chosen.len()).rev() {
            shares[index] /= self.factor[index][index];
            (0..index).for_each(|earlier| shares[earlier] -= self.factor[index][earlier] * shares[index]);
        }
        shares
    }

    pub fn code_found(&self) -> Vec<(usize, f32)> {
        self.chosen.iter().map(|&atom| usize::from(atom)).zip(self.shares()).collect()
    }

    /// Codes each patch until what is left has this standard deviation, and then calls `found`.
    pub fn code(&mut self, patches: &[f32], sigma: f32, mut found: impl FnMut(&Self)) {
        let (dictionary, size, count) = (self.dictionary, self.dictionary.size(), self.dictionary.count());
        // Row k holds every atom's product with the k-th vector of the orthonormal basis.
        let mut basis = vec![0.0; MOST_ATOMS * count];
        for batch in patches.chunks(BATCH * size) {
            let products = dense::row_products(batch, &dictionary.atoms, size);
            let mut remaining = vec![0.0; count];
            for (patch, products) in batch.chunks(size).zip(products.chunks(count)) {
                self.chosen.clear();
                remaining.copy_from_slice(products);
                simd(
                    #[inline(always)]
                    || {
                        let mut left = dot(patch, patch);
                        while left > size as f32 * sigma * sigma && self.chosen.len() < MOST_ATOMS.min(size / 2) {
                            let largest = resolvent_numerics::vector::largest_inline(&remaining);
                            let (atom, len) = (
                                remaining.iter().position(|product| product.abs() == largest).unwrap_or(0),
                                self.chosen.len(),
                            );
                            if !self.choose(atom as u16, products[atom]) {
                                break;
                            }
                            let (earlier, new) = basis[..(len + 1) * count].split_at_mut(len * count);
                            new.copy_from_slice(&dictionary.gram[atom * count..][..count]);
                            for (earlier, share) in earlier.chunks(count).zip(self.factor[len]) {
                                new.iter_mut().zip(earlier).for_each(|(new, earlier)| *new -= share * earlier);
                            }
                            let (scale, along) = (1.0 / self.factor[len][len], self.along[len]);
                            for (new, remaining) in new.iter_mut().zip(&mut remaining) {
                                *new *= scale;
                                *remaining -= along * *new;
                            }
                            left -= along * along;
                        }
                    },
                );
                found(self);
            }
        }
    }
}
