//! An estimate of a solve's peak memory.

use crate::plan::{Method, Splitting};
use crate::program::Program;

/// For numbers of `width` bytes. An allocator rounds to huge pages, and keeps freed ones for a moment.
pub(crate) fn peak_bytes(program: &Program, splitting: &Splitting, width: usize) -> u64 {
    let held = held_bytes(program, splitting, width);
    (held + (2 * held).min(28 << 20)) as u64
}

fn held_bytes(program: &Program, splitting: &Splitting, width: usize) -> usize {
    let space = program.variable().space();
    let point = space.len() + program.tight_synthesis().map_or(0, |synthesis| synthesis.coefficients.space().len());
    if splitting.method == Method::OnColumns {
        let matrix = crate::algorithm::Lasso::of(program).map_or(0, |lasso| lasso.matrix.stored_entries());
        return 8 * (2 * matrix + 5 * point);
    }
    let fused_size = |term: &crate::program::Term| crate::fused::size(term).filter(|_| splitting.fuses());
    let plain = || program.terms.iter().zip(&splitting.absorbed).filter(|(term, _)| fused_size(term).is_none());
    let largest = plain().map(|(term, _)| term.cost.space.len()).fold(space.len(), usize::max);
    let stages =
        plain().map(|(term, _)| &term.stages).chain(program.tight_synthesis().map(|synthesis| &synthesis.analysis));
    let of_chain = |stages: &Vec<crate::operator::Stage>| {
        stages
            .iter()
            .enumerate()
            .map(|(index, stage)| stage.bytes(width) + index.min(1) * width * stage.input.len())
            .sum::<usize>()
    };
    let terms = plain()
        .map(|(term, absorbed)| term.cost.bytes(width) + usize::from(!absorbed) * 2 * width * term.cost.space.len());
    let linear_step = match splitting.method {
        Method::OnColumns => 0,
        Method::Spectral(_) | Method::Projection => 3 * width * space.len(),
        Method::Iterative(_) => 8 * width * space.len(),
        Method::None => {
            width
                * (5 * point
                    + 3 * program
                        .terms
                        .iter()
                        .filter(|term| !term.on_coefficients)
                        .map(|term| term.cost.space.len())
                        .sum::<usize>())
        }
        Method::LowRank => {
            let matrix = splitting.grams.iter().find_map(|gram| gram.matrix.as_ref()).map(|factor| &factor.matrix);
            matrix.map_or(0, |matrix| {
                8 * matrix.rows.min(matrix.columns) * (4 * matrix.rows.min(matrix.columns) + matrix.columns)
            }) + 2 * width * space.len()
        }
    };
    // The iterate, the right side and the best, and a scratch vector; unless it is lean, a candidate and another.
    let extra = usize::from(!splitting.is_lean(program));
    let has_own_data =
        program.terms.iter().filter(|term| term.observed().is_some_and(|observed| observed.seen.is_some()));
    (3 + extra) * width * point
        + (1 + extra) * width * largest
        + has_own_data.map(|term| 8 * term.cost.space.len()).sum::<usize>()
        + splitting.shared_filter(program).map_or(0, |_| 2 * width * space.len())
        + stages.map(of_chain).sum::<usize>()
        + terms.sum::<usize>()
        + width * program.terms.iter().filter_map(fused_size).sum::<usize>()
        + linear_step
}

/// What a search for weights adds: in doubles, three solutions and a start, and the data disturbed, predicted twice and
/// split into folds, with an operator of its own.
pub(crate) fn of_search(program: &Program) -> u64 {
    let point = program.variable().space().len()
        + program.tight_synthesis().map_or(0, |synthesis| synthesis.coefficients.space().len());
    let data: usize =
        program.terms.iter().filter(|term| term.observed().is_some()).map(|term| term.cost.space.len()).sum();
    8 * (3 * point + 5 * data) as u64
}
