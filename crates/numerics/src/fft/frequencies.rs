/// The frequencies that [`super::Fft`] stores, in C order. A real signal keeps only `0..=n/2` of its first axis.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frequencies {
    pub grid: Vec<usize>,
    pub real: bool,
}

impl Frequencies {
    pub fn new(grid: &[usize], real: bool) -> Self {
        Self { grid: grid.to_vec(), real }
    }

    /// The frequencies kept along `axis`.
    pub fn kept(&self, axis: usize) -> usize {
        if self.real && axis == 0 { self.grid[axis] / 2 + 1 } else { self.grid[axis] }
    }

    pub fn count(&self) -> usize {
        (0..self.grid.len()).map(|axis| self.kept(axis)).product()
    }

    /// For every frequency in storage order, `entry(axis, index)` of each axis folded together by `combine`.
    pub fn tabulate<V: Copy>(
        &self,
        start: V,
        entry: impl Fn(usize, usize) -> V,
        combine: impl Fn(V, V) -> V,
    ) -> Vec<V> {
        (0..self.grid.len()).fold(vec![start], |outer, axis| {
            let line: Vec<V> = (0..self.kept(axis)).map(|index| entry(axis, index)).collect();
            let mut table = Vec::with_capacity(outer.len() * line.len());
            for &value in &outer {
                table.extend(line.iter().map(|&entry| combine(value, entry)));
            }
            table
        })
    }

    /// For every frequency, the C-order index on the grid of the point with coordinates `moved(index, length)`.
    pub fn positions(&self, moved: impl Fn(usize, usize) -> usize) -> Vec<usize> {
        let stride = |axis: usize| self.grid[axis + 1..].iter().product::<usize>();
        self.tabulate(0, |axis, index| moved(index, self.grid[axis]) * stride(axis), |a, b| a + b)
    }
}

/// The least size from `size` on with no prime factor above five.
pub fn friendly_size(size: usize) -> usize {
    let is_friendly = |&candidate: &usize| {
        let strip = |mut rest: usize, prime: &usize| {
            while rest.is_multiple_of(*prime) {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5].iter().fold(candidate, strip) == 1
    };
    (size.max(1)..).find(is_friendly).unwrap_or(size)
}
