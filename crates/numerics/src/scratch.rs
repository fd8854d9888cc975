use std::cell::Cell;

thread_local! {
    static SCRATCH: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
}

/// More than this is freed after use, so that one huge job leaves nothing behind.
const KEPT_WORDS: usize = 1 << 21;

/// Lends `len` values of this thread's scratch memory, with arbitrary content.
pub fn with_scratch<T: bytemuck::Pod, R>(len: usize, work: impl FnOnce(&mut [T]) -> R) -> R {
    let mut words = SCRATCH.take();
    let needed = (len * size_of::<T>()).div_ceil(16) * 2;
    if words.len() < needed {
        words.resize(needed, 0);
    }
    let result = work(&mut bytemuck::cast_slice_mut(&mut words[..needed])[..len]);
    if words.len() <= KEPT_WORDS {
        SCRATCH.set(words);
    }
    result
}
