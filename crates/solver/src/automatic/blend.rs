//! Scores a weight on a signal that is seen directly, but has holes.
//!
//! Held-out samples tell how well the holes are filled, but not how much noise the other entries keep. So each kind of
//! entry gets its own score, and counts by its share of the signal.

use super::holdout::Holdout;
use super::probe::Probe;
use super::{Scorer, Trials};
use crate::Criterion;
use crate::error::Result;
use crate::model::Point;

pub(super) struct Blend<'a> {
    seen: Probe<'a>,
    holes: Holdout,
    seen_share: f64,
    /// A start that has not seen the held-out samples.
    trained: Option<Point<f64>>,
}

impl<'a> Blend<'a> {
    pub fn new(seen: Probe<'a>, holes: Holdout, seen_share: f64) -> Self {
        Self { seen, holes, seen_share, trained: None }
    }
}

impl Scorer for Blend<'_> {
    fn criterion(&self) -> Criterion {
        Criterion::HeldOut
    }

    fn try_factor(&mut self, trials: &mut Trials, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>> {
        let point = self.seen.try_factor(trials, factor, start)?;
        if !trials.is_interrupted {
            let trained = self.trained.take();
            self.trained = Some(self.holes.try_factor(trials, factor, trained.as_ref())?);
        }
        Ok(point)
    }

    fn scores(&self) -> Vec<f64> {
        let pairs = self.seen.scores().into_iter().zip(self.holes.scores());
        pairs.map(|(seen, holes)| self.seen_share * seen + (1.0 - self.seen_share) * holes).collect()
    }

    fn operator_calls(&self) -> u64 {
        self.seen.operator_calls() + self.holes.operator_calls()
    }
}
