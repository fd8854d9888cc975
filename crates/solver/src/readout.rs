//! From the solver's variable to the user's arrays.

use resolvent_numerics::{Real, vector};

use crate::cache::Precomputed;
use crate::function::Limits;
use crate::layout::Layout;
use crate::model::Point;
use crate::operator::Chain;
use crate::program::Program;
use crate::{Array, Precision};

pub(crate) struct Readout<'a> {
    pub program: &'a Program,
    pub precomputed: &'a Precomputed<'a>,
    pub precision: Precision,
}

impl Readout<'_> {
    pub fn solution<T: Real>(&self, point: &Point<T>) -> Array {
        self.cropped(self.signal(vector::widened(&point.signal)), &self.program.solution(), &self.program.margins)
    }

    pub fn outputs(&self, point: Point<f64>) -> Vec<(&'static str, Array)> {
        let program = self.program;
        let coefficients = program.synthesis.as_ref().map(|synthesis| {
            (
                "coefficients",
                synthesis.coefficients.export(if synthesis.tight { point.coefficients } else { point.signal.clone() }),
            )
        });
        let signal = self.signal(point.signal);
        let extended =
            (!program.margins.is_empty()).then(|| ("extended", self.cropped(signal.clone(), &program.extended, &[])));
        let maps = program.estimated_coils.as_ref();
        let sensitivities =
            maps.map(|maps| ("sensitivities", maps.layout.export(maps.values(self.precomputed).to_vec())));
        [
            Some(("solution", self.cropped(signal, &program.solution(), &program.margins))),
            extended,
            coefficients,
            sensitivities,
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// In the user's units and within the constraints.
    fn signal(&self, mut signal: Vec<f64>) -> Vec<f64> {
        let program = self.program;
        if let Some(synthesis) = program.synthesis.as_ref().filter(|synthesis| !synthesis.tight) {
            let coefficients = std::mem::replace(&mut signal, vec![0.0; program.signal.space().len()]);
            Chain::new(&synthesis.analysis, self.precomputed).adjoint(&coefficients, &mut signal);
        }
        if program.logarithmic {
            signal.iter_mut().for_each(|value| *value = value.exp());
        }
        if let Some(limits) = program.limits.filter(|_| program.logarithmic || program.varies_coefficients()) {
            // Limits that hold in single precision hold in both, and the output may be rounded to it.
            let (lower, upper) = (f32::at_least(limits.lower).wide(), -f32::at_least(-limits.upper).wide());
            let is_single = self.precision == Precision::Single && lower <= upper;
            (if is_single { Limits { lower, upper, ..limits } } else { limits }).build().prox(
                &signal.clone(),
                1.0,
                &mut signal,
            );
        }
        signal
    }

    /// The part of the signal that has this layout and lies between these margins.
    fn cropped(&self, signal: Vec<f64>, part: &Layout, margins: &[[usize; 2]]) -> Array {
        if *part == self.program.signal {
            return part.export(signal);
        }
        let corner: Vec<usize> = margins.iter().map(|margin| margin[0]).collect();
        part.export(self.program.signal.space().crop(&signal, &corner, &part.grid()))
    }
}
