//! A dictionary of patches without their mean, and its learning by the method of optimal directions.

mod denoiser;
mod pursuit;

pub use denoiser::DictionaryDenoiser;
use pursuit::Pursuit;
use resolvent_formats::Array;
use resolvent_numerics::{dense, parallel};

use crate::samples::Sampler;
use crate::tiling::{centre, dot};
use crate::{Error, Examples, MOST_PARTS, Training, each, multiply, side_of};

/// Clean patches are coded down to this standard deviation, of images whose range is 1.
const TRAINING_ERROR: f32 = 0.02;
/// The patches that one core codes at a time.
const SHARE: usize = 1024;

/// As an array it has shape `[atoms, d]` for patches of `d` pixels.
#[derive(Clone)]
pub struct Dictionary {
    side: usize,
    /// One in each row, of length 1 or 0.
    atoms: Vec<f32>,
    gram: Vec<f32>,
}

impl std::fmt::Debug for Dictionary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Dictionary({} of {1}×{1})", self.count(), self.side)
    }
}

impl Dictionary {
    fn new(side: usize, mut atoms: Vec<f32>) -> Self {
        for atom in atoms.chunks_mut(side * side) {
            let before = dot(atom, atom).sqrt();
            centre(atom);
            let norm = dot(atom, atom).sqrt();
            atom.iter_mut().for_each(|entry| *entry = if norm > 1e-4 * before { *entry / norm } else { 0.0 });
        }
        Self { side, gram: dense::row_gram(&atoms, side * side), atoms }
    }

    /// Products of cosines, at more frequencies than a basis has if there are enough atoms.
    fn of_cosines(side: usize, count: usize) -> Self {
        let frequencies = count.isqrt() + 1;
        let wave = |frequency: usize, at: usize| {
            (std::f32::consts::PI * frequency as f32 * (at as f32 + 0.5) / frequencies.max(side) as f32).cos()
        };
        let atom = |index: usize| {
            (0..side * side).map(move |at| wave(index / frequencies, at / side) * wave(index % frequencies, at % side))
        };
        Self::new(side, (1..=count).flat_map(atom).collect())
    }

    pub fn from_values(shape: &[usize], values: &[f64]) -> Result<Self, Error> {
        let refusal =
            |cause: &str| Error(format!("the prior {cause}; make one with `resolvent prior train --kind dictionary`"));
        let side = match *shape {
            [count @ 1..=MOST_PARTS, size] if values.len() == count * size => side_of(size),
            _ => None,
        };
        let side = side.ok_or_else(|| {
            refusal(&format!("has shape {shape:?}, and a dictionary has [atoms, d] for patches of d pixels"))
        })?;
        let dictionary = Self::new(side, values.iter().map(|&value| value as f32).collect());
        match values.iter().all(|value| value.abs() < 1e15) && dictionary.atoms.iter().any(|&entry| entry != 0.0) {
            true => Ok(dictionary),
            false => Err(refusal("needs finite values, and an atom that is not flat")),
        }
    }

    pub fn to_array(&self) -> Result<Array, Error> {
        let values: Vec<f64> = self.atoms.iter().map(|&entry| entry.into()).collect();
        Array::rounded_to_f32(vec![self.count(), self.size()], &values, None).map_err(|error| Error(error.to_string()))
    }

    /// `report` gets each round's number and the mean number of atoms in a patch.
    pub fn train(
        examples: Examples,
        training: &Training,
        report: &mut (dyn FnMut(usize, f64) + Send),
    ) -> Result<Self, Error> {
        let mut sampler = Sampler::new(examples, training)?;
        Ok(parallel::with_threads(usize::MAX, || {
            (1..=training.rounds).fold(Self::of_cosines(training.side, training.parts), |dictionary, round| {
                let (next, atoms) = dictionary.refitted(&sampler.draw(), TRAINING_ERROR);
                report(round, atoms);
                next
            })
        }))
    }

    fn size(&self) -> usize {
        self.side * self.side
    }

    fn count(&self) -> usize {
        self.atoms.len() / self.size()
    }

    /// Codes the patches, and finds the atoms that fit them best with those codes. Also gives the mean length of a code.
    fn refitted(&self, patches: &[f32], sigma: f32) -> (Self, f64) {
        let (size, count, parts): (_, _, Vec<&[f32]>) =
            (self.size(), self.count(), patches.chunks(SHARE * self.size()).collect());
        let coded = each(parts.len(), |part| {
            let mut codes = Vec::new();
            Pursuit::new(self).code(parts[part], sigma, |pursuit| codes.push(pursuit.code_found()));
            codes
        });
        // Each atom is drawn to where it was, which holds one that no patch uses.
        let pull = 100.0 * sigma * sigma;
        let (mut gram, mut right): (_, Vec<f32>) =
            (vec![0.0; count * count], self.atoms.iter().map(|entry| pull * entry).collect());
        gram.iter_mut().step_by(count + 1).for_each(|entry| *entry = f64::from(pull));
        for (code, patch) in coded.iter().flatten().zip(patches.chunks(size)) {
            for &(atom, share) in code {
                code.iter()
                    .for_each(|&(other, other_share)| gram[atom * count + other] += f64::from(share * other_share));
                right[atom * size..][..size].iter_mut().zip(patch).for_each(|(sum, value)| *sum += share * value);
            }
        }
        let length = coded.iter().flatten().map(Vec::len).sum::<usize>() as f64 / (patches.len() / size).max(1) as f64;
        let Some(eigen) = dense::symmetric_eigen(&gram, count).filter(|eigen| eigen.values[0] > 0.0) else {
            return (self.clone(), length);
        };
        let (vectors, mut turned): (Vec<f32>, _) =
            (eigen.vectors.iter().map(|&entry| entry as f32).collect(), vec![0.0; right.len()]);
        multiply(&vectors, count, false, &right, &mut turned);
        turned
            .chunks_mut(size)
            .zip(&eigen.values)
            .for_each(|(row, &value)| row.iter_mut().for_each(|entry| *entry /= value as f32));
        multiply(&vectors, count, true, &turned, &mut right);
        replace_idle_atoms(&mut right, size, patches, &coded.concat());
        (Self::new(self.side, right), length)
    }
}

/// An atom that is seldom chosen would stay so, and gives way to a patch that needed a long code.
fn replace_idle_atoms(atoms: &mut [f32], size: usize, patches: &[f32], codes: &[Vec<(usize, f32)>]) {
    let mut uses = vec![0; atoms.len() / size];
    codes.iter().flatten().for_each(|&(atom, _)| uses[atom] += 1);
    let (total, mut by_use): (usize, Vec<usize>) = (uses.iter().sum(), (0..uses.len()).collect());
    by_use.sort_by_key(|&atom| uses[atom]);
    let idle = by_use.iter().take(uses.len().div_ceil(8)).take_while(|&&atom| 3 * uses[atom] * uses.len() < total);
    let mut random = fastrand::Rng::with_seed(total as u64);
    for &atom in idle {
        let hardest = (0..20).map(|_| random.usize(..codes.len())).max_by_key(|&patch| codes[patch].len()).unwrap_or(0);
        if codes[hardest].len() > 1 {
            atoms[atom * size..][..size].copy_from_slice(&patches[hardest * size..][..size]);
        }
    }
}
