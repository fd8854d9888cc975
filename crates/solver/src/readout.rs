//! From the solver's variable to the user's arrays.

use resolvent_numerics::{Real, vector};

use crate::Array;
use crate::cache::Precomputed;
use crate::model::Point;
use crate::operator::{Chain, Gather};
use crate::program::Program;

pub(crate) struct Readout<'a> {
    pub program: &'a Program,
    pub precomputed: &'a Precomputed<'a>,
}

impl Readout<'_> {
    pub fn solution<T: Real>(&self, point: &Point<T>) -> Array {
        self.cropped(self.signal(point))
    }

    pub fn outputs<T: Real>(&self, point: &Point<T>) -> Vec<(&'static str, Array)> {
        let (program, signal) = (self.program, self.signal(point));
        let extended = (!program.margins.is_empty()).then(|| ("extended", program.signal.export(signal.clone())));
        let coefficients = program.synthesis.as_ref().map(|synthesis| {
            let values = if synthesis.tight { &point.coefficients } else { &point.signal };
            ("coefficients", synthesis.coefficients.export(vector::widened(values)))
        });
        let maps = program.estimated_coils.as_ref();
        let sensitivities =
            maps.map(|maps| ("sensitivities", maps.layout.export(maps.values(self.precomputed).to_vec())));
        [Some(("solution", self.cropped(signal))), extended, coefficients, sensitivities]
            .into_iter()
            .flatten()
            .collect()
    }

    /// In the user's units and within the constraints.
    fn signal<T: Real>(&self, point: &Point<T>) -> Vec<f64> {
        let program = self.program;
        let mut signal = point.signal.clone();
        if let Some(synthesis) = program.synthesis.as_ref().filter(|synthesis| !synthesis.tight) {
            signal = vec![T::ZERO; program.signal.space().len()];
            Chain::new(&synthesis.analysis, self.precomputed).adjoint(&point.signal, &mut signal);
        }
        if program.logarithmic {
            signal.iter_mut().for_each(|value| *value = value.exp());
        }
        if let Some(limits) = program.limits.filter(|_| program.logarithmic || program.varies_coefficients()) {
            limits.build().prox(&signal.clone(), 1.0, &mut signal);
        }
        vector::widened(&signal)
    }

    fn cropped(&self, signal: Vec<f64>) -> Array {
        let (program, solution) = (self.program, self.program.solution());
        if program.margins.is_empty() {
            return solution.export(signal);
        }
        let crop = Gather::along_axes(&program.signal.grid(), &solution.grid(), |axis, index| {
            Some(index + program.margins[axis][0])
        });
        solution.export(crop.gathered(&signal))
    }
}
