use std::cell::Cell;

thread_local! {
    static SCRATCH: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
}

/// More than this is freed after use, so that one huge job leaves nothing behind.
const KEPT_WORDS: usize = 1 << 21;

/// The scratch starts on a cache line, so that no SIMD load straddles two.
const LINE_WORDS: usize = 8;

/// Lends `len` values of this thread's scratch memory, with arbitrary content.
pub fn with_scratch<T: bytemuck::Pod, R>(len: usize, work: impl FnOnce(&mut [T]) -> R) -> R {
    let mut words = SCRATCH.take();
    let needed = (len * size_of::<T>()).div_ceil(8);
    if words.len() < needed + LINE_WORDS {
        words.resize(needed + LINE_WORDS, 0);
    }
    let aligned = words.as_ptr().align_offset(8 * LINE_WORDS).min(LINE_WORDS);
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words[aligned..]);
    let result = work(bytemuck::cast_slice_mut(&mut bytes[..len * size_of::<T>()]));
    if words.len() <= KEPT_WORDS {
        SCRATCH.set(words);
    }
    result
}
