//! Walks along the logarithm of a factor until the lowest score has higher ones on both sides.

use std::f64::consts::LN_2;

const STEP: f64 = 0.8;
/// After this many steps one way, each is longer than the last.
const SHORT_STEPS: usize = 3;
const MOST_TRIALS: usize = 18;
/// The widest gaps beside the best trial that a parabola is trusted over, for a smooth score and for a ragged one.
const WIDEST: f64 = 1.6 * STEP;
const WIDEST_IF_RAGGED: f64 = 0.8 * STEP;
/// On the way down from the ceiling, a rise by less than this factor may be a bump.
const BUMP: f64 = 1.1;

/// The logarithm of a trial's factor, and its score.
type Scored = [f64; 2];

pub(super) struct Search {
    /// In the order they were made.
    trials: Vec<Scored>,
    /// Whether a factor of 2 zeroes the solution. Scores are ragged on the way down from there.
    is_from_ceiling: bool,
    widest: f64,
    /// A score that falls by less than this share has levelled out.
    level: f64,
}

impl Search {
    pub fn new(is_from_ceiling: bool, is_ragged: bool, level: f64) -> Self {
        Self { trials: Vec::new(), is_from_ceiling, widest: if is_ragged { WIDEST_IF_RAGGED } else { WIDEST }, level }
    }

    /// Returns whether the new trial is the best.
    pub fn record(&mut self, factor: f64, scores: &[f64]) -> bool {
        self.trials.push([factor.ln(), 0.0]);
        for (trial, &score) in self.trials.iter_mut().zip(scores) {
            trial[1] = if score.is_nan() { f64::INFINITY } else { score };
        }
        self.best() == Some(self.trials.len() - 1)
    }

    pub fn best(&self) -> Option<usize> {
        (0..self.trials.len()).min_by(|&a, &b| self.trials[a][1].total_cmp(&self.trials[b][1]))
    }

    /// The best trial, and those below and above it, nearest first.
    fn around(&self) -> Option<(Scored, [Vec<Scored>; 2])> {
        let (best, mut sorted) = (self.trials[self.best()?], self.trials.clone());
        sorted.sort_by(|a, b| (a[0] - best[0]).abs().total_cmp(&(b[0] - best[0]).abs()));
        Some((
            best,
            [-1.0, 1.0].map(|side| sorted.iter().copied().filter(|trial| side * (trial[0] - best[0]) > 0.0).collect()),
        ))
    }

    pub fn next(&self) -> Option<f64> {
        let Some((best, [below, above])) = self.around() else { return Some(1.0) };
        let onwards = |behind: &[[f64; 2]], side: f64| {
            let is_level =
                behind.len() >= 2 && behind[..2].iter().all(|trial| trial[1] - best[1] <= self.level * best[1].abs());
            (!is_level).then(|| {
                best[0] + side * STEP * (1.0 + 0.5 * behind.len().saturating_sub(SHORT_STEPS - 1) as f64).min(3.0)
            })
        };
        let next = match (&below[..], &above[..]) {
            _ if self.trials.len() >= MOST_TRIALS => None,
            _ if best[1].is_infinite() && self.is_from_ceiling => above.is_empty().then_some(LN_2),
            // A fit that uses up all the data has no score, and only a heavier weight can give it one.
            _ if best[1].is_infinite() => Some(above.last().unwrap_or(&best)[0] + 2.0 * STEP),
            ([], _) => onwards(&above, -1.0),
            ([nearest], _) if self.is_from_ceiling && (nearest[1] < BUMP * best[1] || above.is_empty()) => {
                Some(nearest[0] - STEP)
            }
            ([_, further], []) if self.is_from_ceiling && further[1] < BUMP * best[1] => Some(further[0] - 2.0 * STEP),
            (_, []) if self.is_from_ceiling => (best[0] < LN_2 / 2.0).then_some(LN_2),
            (_, []) => onwards(&below, 1.0),
            ([low, ..], [high, ..]) => {
                let farther = if best[0] - low[0] > high[0] - best[0] { low } else { high };
                ((farther[0] - best[0]).abs() > self.widest).then_some((farther[0] + best[0]) / 2.0)
            }
        };
        next.map(f64::exp)
    }

    /// The factor at the bottom of the parabola through the best trial and its neighbours.
    pub fn choice(&self) -> f64 {
        let Some((best, [below, above])) = self.around() else { return 1.0 };
        let (Some(low), Some(high)) = (below.first(), above.first()) else { return best[0].exp() };
        let [(left, rise_left), (right, rise_right)] =
            [low, high].map(|trial| (trial[0] - best[0], trial[1] - best[1]));
        let shift =
            0.5 * (rise_left * right * right - rise_right * left * left) / (rise_left * right - rise_right * left);
        (best[0] + if shift.is_finite() { shift } else { 0.0 }).exp()
    }

    pub fn doubt(&self) -> Option<&'static str> {
        let (best, sides) = self.around()?;
        match sides.map(|side| side.iter().any(|trial| trial[1] > best[1])) {
            [false, _] => Some("no lighter weight scored worse, so the data may have no noise to speak of"),
            [_, false] => Some("no heavier weight scored worse, so the data may be all noise"),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minimum(is_from_ceiling: bool, score: impl Fn(f64) -> f64) -> (Search, usize) {
        let (mut search, mut scores) = (Search::new(is_from_ceiling, false, 1e-4), Vec::new());
        while let Some(factor) = search.next() {
            scores.push(score(factor));
            search.record(factor, &scores);
        }
        (search, scores.len())
    }

    #[test]
    fn a_smooth_minimum_is_found_from_far_off() {
        for (best, is_from_ceiling) in [(1.3, false), (300.0, false), (1e-4, false), (1e-3, true)] {
            let (search, count) = minimum(is_from_ceiling, |factor: f64| 1.0 + (factor / best).ln().powi(2));
            assert!(
                (search.choice() / best - 1.0).abs() < 1e-6 && search.doubt().is_none() && count <= 11,
                "{best}: {count}"
            );
        }
    }

    #[test]
    fn a_score_with_no_minimum_ends_in_doubt() {
        for score in [|factor: f64| 1.0 + factor, |factor: f64| 1.0 + 1.0 / factor, |_| 1.0] {
            assert!(minimum(false, score).0.doubt().is_some());
        }
    }
}
