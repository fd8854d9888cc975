//! Which of a periodic gradient's differences count towards total variation. The rest are free.

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Edges {
    Periodic,
    /// Only differences between two pixels of an image of these sizes, in the grid's first corner.
    Within(Vec<usize>),
}

impl Edges {
    /// How many differences along `axis` count, from the start of one line of `grid`'s last axis.
    pub fn counted(&self, grid: &[usize], mut line: usize, axis: usize) -> usize {
        let last = grid.len() - 1;
        let Self::Within(image) = self else { return grid[last] };
        let end = |along: usize| image[along] - usize::from(along == axis);
        for along in (0..last).rev() {
            if line % grid[along] >= end(along) {
                return 0;
            }
            line /= grid[along];
        }
        end(last)
    }
}
