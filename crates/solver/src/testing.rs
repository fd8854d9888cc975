//! Seeded inputs for the property tests, and one problem for each operator and each function.

use ndarray::ArrayD;
use proptest::test_runner::{Config, RngSeed};

use crate::*;

pub fn config() -> Config {
    Config { cases: 12, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

pub struct Random(pub u64);

impl Random {
    /// Uniform between −1 and 1.
    pub fn number(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.number().abs() * limit as f64) as usize % limit
    }

    pub fn vector(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| self.number()).collect()
    }

    pub fn mapped(&mut self, shape: &[usize], map: fn(f64) -> f64) -> Array {
        Array::real(ArrayD::from_shape_simple_fn(shape, || map(self.number())))
    }

    pub fn real(&mut self, shape: &[usize]) -> Array {
        self.mapped(shape, |number| number)
    }

    pub fn positive(&mut self, shape: &[usize]) -> Array {
        self.mapped(shape, |number| number + 1.1)
    }

    pub fn complex(&mut self, shape: &[usize]) -> Array {
        let mut part = || ArrayD::from_shape_simple_fn(shape, || self.number());
        Array::of(part(), Some(part()))
    }

    fn mask(&mut self, shape: &[usize]) -> Array {
        self.mapped(shape, |number| f64::from(number > -0.6))
    }
}

fn observing(data: Array, operators: Vec<Operator>) -> Problem {
    Problem::new(vec![Observation { operators, ..Observation::new(data) }])
}

fn with(mut problem: Problem, regulariser: Regulariser) -> Problem {
    problem.regularisers.push(regulariser);
    problem
}

fn tv(isotropic: bool, periodic: bool) -> Regulariser {
    Regulariser::new(Norm::TotalVariation(TotalVariation { isotropic, periodic, spacing: vec![0.7] }), 0.3)
}

/// Every operator and transform, on odd, even and prime sizes, each under `l1` or `tv`.
pub fn operator_problems(random: &mut Random) -> Vec<(String, Problem)> {
    let (rows, columns) = (4 + random.below(8), 4 + random.below(8));
    let (image, mut problems) = ([rows, columns], Vec::new());
    let mut add = |name: &str, data: Array, operators: Vec<Operator>, channel_axis: Option<isize>| {
        let problem = Problem { channel_axis, ..observing(data, operators) };
        problems.push((format!("{name} with l1"), with(problem.clone(), Regulariser::new(Norm::L1, 0.1))));
        problems.push((format!("{name} with tv"), with(problem, tv(true, false))));
    };
    let blur = |kernel, boundary| Operator::Convolution(Convolution { boundary, ..Convolution::new(kernel) });
    for boundary in [Boundary::Unknown, Boundary::Periodic, Boundary::Reflect, Boundary::Zero] {
        add(&format!("{boundary:?} blur"), random.real(&image), vec![blur(random.positive(&[3, 2]), boundary)], None);
        add(&format!("{boundary:?} wide blur"), random.real(&[5]), vec![blur(random.complex(&[12]), boundary)], None);
    }
    add("volume", random.real(&[3, rows, 5]), vec![blur(random.positive(&[2, 3, 3]), Boundary::Periodic)], None);
    add("colour", random.real(&[rows, columns, 3]), vec![blur(random.positive(&[3, 3]), Boundary::Periodic)], Some(-1));
    add(
        "mask first",
        random.real(&image),
        vec![Operator::Mask(random.mask(&image)), blur(random.positive(&[1, 3]), Boundary::Zero)],
        None,
    );
    add(
        "downsample first",
        random.real(&image),
        vec![Operator::Downsample(vec![2]), blur(random.positive(&[3, 1]), Boundary::Periodic)],
        None,
    );
    add("matrix", random.real(&image), vec![Operator::Matrix(Matrix::Dense(random.real(&[rows, 7])))], None);
    add(
        "complex matrix",
        random.complex(&[rows]),
        vec![Operator::Matrix(Matrix::Dense(random.complex(&[rows, 9])))],
        None,
    );
    add(
        "library",
        random.real(&[6, rows, columns]),
        vec![Operator::Matrix(Matrix::Dense(random.real(&[6, 3])))],
        Some(0),
    );
    let positions = (0..900).map(|_| [random.below(520) as u32, random.below(530) as u32]).collect();
    let sparse = SparseMatrix::new([520, 530], positions, random.real(&[900])).unwrap();
    add("sparse matrix", random.real(&[520]), vec![Operator::Matrix(Matrix::Sparse(sparse))], None);
    for centred in [true, false] {
        let fourier = Fourier { mask: Some(random.mask(&image)), centred, sensitivities: None };
        add(&format!("fourier, centred {centred}"), random.complex(&image), vec![Operator::Fourier(fourier)], None);
    }
    let coils = Fourier {
        sensitivities: Some(Sensitivities::Given(random.complex(&[2, rows, columns]))),
        ..Fourier::default()
    };
    add("coils", random.complex(&[2, rows, columns]), vec![Operator::Fourier(coils)], None);
    for transform in [FastTransform::Hadamard, FastTransform::Dct, FastTransform::Dft] {
        let size = 16 << random.below(6);
        let permutation = Some((0..size).map(|index| index * 5 % size).collect());
        let partial = PartialTransform { transform, size, rows: vec![0, 3, 4, 9, 14], permutation };
        add(&format!("{transform:?}"), random.real(&[5]), vec![Operator::PartialTransform(partial)], None);
    }
    let radon = Radon { angles: vec![0.0, 90.0, 45.0, 180.0 * random.number()], size: Some(rows) };
    add("radon", random.real(&[4, columns]), vec![Operator::Radon(radon)], None);

    let mut transforms = vec![Transform::Dct, Transform::Matrix(Matrix::Dense(random.real(&[11, 96])))];
    for (family, decimated) in [("haar", false), ("db3", false), ("sym4", true), ("coif2", true), ("haar", true)] {
        transforms.push(Transform::Wavelet(Wavelet {
            family: family.into(),
            levels: Some(2),
            decimated,
            ..Wavelet::default()
        }));
    }
    for (index, transform) in transforms.into_iter().enumerate() {
        for form in [Form::Analysis, Form::Synthesis] {
            let blurred = observing(random.real(&[8, 12]), vec![blur(random.positive(&[3, 3]), Boundary::Periodic)]);
            let regulariser =
                Regulariser { transform: Some(transform.clone()), form, ..Regulariser::new(Norm::L1, 0.1) };
            problems.push((format!("transform {index} in {form:?}"), with(blurred, regulariser)));
        }
    }
    problems
}

/// Every fidelity, regulariser, bound and constraint.
pub fn function_problems(random: &mut Random) -> Vec<(String, Problem)> {
    let (image, mut problems) = ([3 + random.below(4), 3 + random.below(4)], Vec::new());
    let labels = |number: f64| number.signum();
    let fidelities = [
        (Fidelity::Gaussian, random.complex(&image)),
        (Fidelity::L1, random.real(&image)),
        (Fidelity::L1, random.complex(&image)),
        (Fidelity::Huber { delta: 0.4 }, random.real(&image)),
        (Fidelity::Huber { delta: 0.4 }, random.complex(&image)),
        (Fidelity::Poisson { background: 0.2 }, random.mapped(&image, |number| (3.0 * number.abs()).floor())),
        (Fidelity::Multiplicative { looks: 3.0 }, random.positive(&image)),
        (Fidelity::Logistic, random.mapped(&image, labels)),
        (Fidelity::Hinge, random.mapped(&image, labels)),
        (Fidelity::Exponential, random.mapped(&image, labels)),
        (Fidelity::Covariance, random.positive(&[3, 3])),
    ];
    for (fidelity, data) in fidelities {
        let weights =
            (fidelity != Fidelity::Covariance).then(|| random.mapped(&image, |number| (number + 0.7).max(0.0)));
        let problem = Problem::new(vec![Observation { fidelity, weight: 1.3, weights, ..Observation::new(data) }]);
        if fidelity != Fidelity::Covariance {
            let formulation = Formulation::Constrained(Misfit::Epsilon(0.8));
            problems.push((
                format!("{fidelity:?} bound"),
                Problem { formulation, ..with(problem.clone(), tv(true, true)) },
            ));
        }
        problems.push((format!("{fidelity:?}"), problem));
    }
    let group = |groups, norm| Regulariser::new(Norm::Group(Group::new(groups, norm)), 0.5);
    let mut regularisers = vec![tv(true, false), tv(false, false), tv(true, true)];
    regularisers.extend(
        [Norm::L1, Norm::Ridge, Norm::Linf, Norm::L0, Norm::Nuclear, Norm::Spectral]
            .map(|norm| Regulariser::new(norm, 0.4)),
    );
    regularisers.push(Regulariser { weights: Some(random.positive(&image)), ..Regulariser::new(Norm::L1, 0.4) });
    for norm in [GroupNorm::L2, GroupNorm::Linf] {
        let (nested, overlapping) = (vec![vec![0, 1, 2, 3], vec![1, 2], vec![5]], vec![vec![0, 1, 2], vec![2, 3]]);
        regularisers.extend(
            [Groups::Along(1), Groups::Listed(nested), Groups::Listed(overlapping)].map(|groups| group(groups, norm)),
        );
    }
    for (index, regulariser) in regularisers.into_iter().enumerate() {
        for data in [random.real(&image), random.complex(&image)] {
            let problem = with(observing(data, vec![]), regulariser.clone());
            if !matches!(regulariser.norm, Norm::Ridge | Norm::L0) {
                problems.push((
                    format!("budget {index}"),
                    Problem { formulation: Formulation::Budget { delta: 0.3 }, ..problem.clone() },
                ));
            }
            problems.push((format!("regulariser {index}"), problem));
        }
    }
    let limits = Constraint::Box { lower: Some(-0.1), upper: Some(0.5) };
    for constraints in [
        vec![Constraint::Nonnegative],
        vec![limits],
        vec![Constraint::SumToOne],
        vec![Constraint::Simplex],
        vec![limits, Constraint::SumToOne],
    ] {
        let problem = with(observing(random.real(&image), vec![]), Regulariser::new(Norm::L1, 0.2));
        problems.push((format!("{constraints:?}"), Problem { constraints, ..problem }));
    }
    problems
}
