//! Lawson and Hanson's active set for `min ½xᵀGx − bᵀx` over `x ≥ 0`, perhaps summing to one.

use resolvent_numerics::simd;

/// Added to the diagonal, relative to it. A dependent column then leads far along the dependency, to where another
/// column leaves, and the factorisation never breaks down.
const RIDGE: f64 = 1e-14;

/// The working memory for any number of problems on one `G`.
pub(super) struct Solver<'a> {
    gram: &'a [f64],
    size: usize,
    sums_to_one: bool,
    /// Under a sum, this is added to all of `G`: it changes no solution, and makes more sets independent.
    lift: f64,
    /// The entries that are not held at 0.
    pub free: Vec<usize>,
    /// The rows of `L` in `G = LLᵀ` on the free entries, packed, with the diagonal inverted.
    factor: Vec<f64>,
    /// `L⁻¹b` and `L⁻¹1`
    reduced: Vec<[f64; 2]>,
    trial: Vec<f64>,
    pub x: Vec<f64>,
    /// `b − Gx`
    pub descent: Vec<f64>,
}

impl<'a> Solver<'a> {
    pub fn new(gram: &'a [f64], sums_to_one: bool) -> Self {
        let size = gram.len().isqrt();
        let least = gram.iter().step_by(size + 1).copied().filter(|&square| square > 0.0).reduce(f64::min);
        let (lift, zeros) = (if sums_to_one { least.unwrap_or(1.0) } else { 0.0 }, || vec![0.0; size]);
        Self {
            gram,
            size,
            sums_to_one,
            lift,
            free: Vec::new(),
            factor: Vec::new(),
            reduced: Vec::new(),
            trial: zeros(),
            x: zeros(),
            descent: zeros(),
        }
    }

    /// Returns whether it reached the optimum.
    pub fn solve(&mut self, b: &[f64]) -> bool {
        self.free.drain(..).for_each(|entry| self.x[entry] = 0.0);
        self.truncate(0);
        if self.sums_to_one {
            let cost = |entry: usize| self.gram[entry * (self.size + 1)] / 2.0 - b[entry];
            let nearest = (1..self.size).fold(0, |best, entry| if cost(entry) < cost(best) { entry } else { best });
            self.free.push(nearest);
            self.x[nearest] = 1.0;
        }
        for _ in 0..6 * self.size + 10 {
            let Some(entering) = self.most_promising(b) else { return true };
            self.free.push(entering);
            while !self.move_towards_trial(b) {}
            if self.x[entering] == 0.0 {
                // Its promise was rounding, or the set is too ill-conditioned to use it.
                self.most_promising(b);
                return self.descent[entering] - self.level() <= 1e-11 * b[entering].abs();
            }
        }
        self.most_promising(b).is_none()
    }

    /// The descent that all free entries share.
    pub fn level(&self) -> f64 {
        if self.sums_to_one { self.free.iter().map(|&entry| self.x[entry] * self.descent[entry]).sum() } else { 0.0 }
    }

    /// Updates the descent, and finds the held entry along which it is steepest.
    fn most_promising(&mut self, b: &[f64]) -> Option<usize> {
        simd(
            #[inline(always)]
            || {
                self.descent.copy_from_slice(b);
                for &entry in &self.free {
                    let (x, row) = (self.x[entry], &self.gram[entry * self.size..][..self.size]);
                    self.descent.iter_mut().zip(row).for_each(|(descent, product)| *descent -= x * product);
                }
            },
        );
        let (level, mut best) = (self.level(), (None, 0.0));
        for (entry, ((descent, b), x)) in self.descent.iter().zip(b).zip(&self.x).enumerate() {
            let promise = if *x == 0.0 { descent - level - 64.0 * f64::EPSILON * b.abs() } else { 0.0 };
            best = if promise > best.1 { (Some(entry), promise) } else { best };
        }
        best.0
    }

    fn truncate(&mut self, rows: usize) {
        self.factor.truncate(rows * (rows + 1) / 2);
        self.reduced.truncate(rows);
    }

    /// Factors the free entries that are not factored yet.
    fn extend(&mut self, b: &[f64]) {
        for row in self.reduced.len()..self.free.len() {
            let (entry, start) = (self.free[row], self.factor.len());
            let products = &self.gram[entry * self.size..][..self.size];
            let (diagonal, mut reduced) = (products[entry] + self.lift, [b[entry], 1.0]);
            let mut rest = diagonal;
            for (column, &other) in self.free[..row].iter().enumerate() {
                let (earlier, own) = (&self.factor[column * (column + 1) / 2..][..=column], &self.factor[start..]);
                let value = (products[other] + self.lift - own.iter().zip(earlier).map(|(a, b)| a * b).sum::<f64>())
                    * earlier[column];
                self.factor.push(value);
                rest -= value * value;
                reduced = [0, 1].map(|side| reduced[side] - value * self.reduced[column][side]);
            }
            let inverse = (rest.max(0.0) + RIDGE * diagonal).sqrt().recip();
            self.factor.push(inverse);
            self.reduced.push(reduced.map(|value| value * inverse));
        }
    }

    /// Moves towards the least over the free entries, as far as the first that reaches 0. Returns whether it arrived.
    fn move_towards_trial(&mut self, b: &[f64]) -> bool {
        self.extend(b);
        let [along, square] =
            self.reduced.iter().fold([0.0; 2], |[along, square], [b, one]| [along + b * one, square + one * one]);
        let multiplier = if self.sums_to_one { (along - 1.0) / square } else { 0.0 };
        let trial = &mut self.trial[..self.free.len()];
        trial.iter_mut().zip(&self.reduced).for_each(|(trial, [b, one])| *trial = b - multiplier * one);
        for row in (0..trial.len()).rev() {
            let factor = &self.factor[row * (row + 1) / 2..][..=row];
            let value = trial[row] * factor[row];
            trial[..row].iter_mut().zip(factor).for_each(|(trial, factor)| *trial -= value * factor);
            trial[row] = value;
        }
        let reach = |(row, &entry): (usize, &usize)| {
            (trial[row] <= 0.0).then(|| (row, (self.x[entry] / (self.x[entry] - trial[row])).max(0.0)))
        };
        let blocked = self.free.iter().enumerate().filter_map(reach).min_by(|a, b| a.1.total_cmp(&b.1));
        let share = blocked.map_or(1.0, |(_, share)| share);
        self.free
            .iter()
            .zip(&*trial)
            .for_each(|(&entry, trial)| self.x[entry] = ((1.0 - share) * self.x[entry] + share * trial).max(0.0));
        let Some((row, _)) = blocked else { return true };
        self.x[self.free.remove(row)] = 0.0;
        self.truncate(row);
        false
    }
}
