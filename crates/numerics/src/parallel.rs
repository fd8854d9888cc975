//! Work is shared between cores only inside [`with_threads`]. It is split the same way either way, so results do not
//! depend on the number of cores.

use std::ops::Range;

/// Entries below which a task is not worth handing to another core.
pub const GRAIN: usize = 16_384;

/// Runs `work` on the shared pool if more than one thread is allowed, else on the calling thread.
pub fn with_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    if threads > 1 { rayon::scope(|_| work()) } else { work() }
}

/// The cores that the caller may use.
pub fn width() -> usize {
    if rayon::current_thread_index().is_some() { rayon::current_num_threads() } else { 1 }
}

pub fn join<A: Send, B: Send>(left: impl FnOnce() -> A + Send, right: impl FnOnce() -> B + Send) -> (A, B) {
    if rayon::current_thread_index().is_some() { rayon::join(left, right) } else { (left(), right()) }
}

/// Calls `work(start, chunk)` on consecutive chunks of `size` entries.
pub fn chunks<T: Send>(values: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    fn split<T: Send>(start: usize, values: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
        if values.len() <= size {
            return work(start, values);
        }
        let middle = values.len().div_ceil(size) / 2 * size;
        let (left, right) = values.split_at_mut(middle);
        join(|| split(start, left, size, work), || split(start + middle, right, size, work));
    }
    if !values.is_empty() {
        split(0, values, size.max(1), work);
    }
}

/// Combines `work(first row, left, right)` over the same `batch` rows at a time of two matrices, given with their widths.
pub fn row_pairs<A: Send, B: Send, R: Send>(
    left: (&mut [A], usize),
    right: (&mut [B], usize),
    rows: Range<usize>,
    batch: usize,
    work: &(impl Fn(usize, &mut [A], &mut [B]) -> R + Sync),
    combine: fn(R, R) -> R,
) -> R {
    if rows.len() <= batch {
        return work(rows.start, left.0, right.0);
    }
    let half = rows.len().div_ceil(batch) / 2 * batch;
    let (a, b) = (left.0.split_at_mut(half * left.1), right.0.split_at_mut(half * right.1));
    let (first, second) = join(
        || row_pairs((a.0, left.1), (b.0, right.1), rows.start..rows.start + half, batch, work, combine),
        || row_pairs((a.1, left.1), (b.1, right.1), rows.start + half..rows.end, batch, work, combine),
    );
    combine(first, second)
}

/// Combines `part(range)` over consecutive ranges of `size` indices.
pub fn reduce<R: Send>(
    range: Range<usize>,
    size: usize,
    part: &(dyn Fn(Range<usize>) -> R + Sync),
    combine: fn(R, R) -> R,
) -> R {
    if range.len() <= size {
        return part(range);
    }
    let middle = range.start + range.len().div_ceil(size) / 2 * size;
    let (left, right) =
        join(|| reduce(range.start..middle, size, part, combine), || reduce(middle..range.end, size, part, combine));
    combine(left, right)
}

/// Adds up `part(range)` over consecutive ranges of [`GRAIN`] indices.
pub fn sum(len: usize, part: &(dyn Fn(Range<usize>) -> f64 + Sync)) -> f64 {
    reduce(0..len, GRAIN, part, |left, right| left + right)
}
