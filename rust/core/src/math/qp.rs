//! Small strictly convex quadratic programs, by Goldfarb and Idnani's dual active-set method.
//!
//! Minimises ½ xᵀHx + cᵀx subject to row·x + offset ≥ 0. Each solve starts from the last one's
//! active set, so a run of similar programs costs about one small Cholesky factorisation each.

use super::dense::{add_scaled, inner, unrolled};
use super::simd::dispatch;

/// Vectors are padded with zeros to whole blocks, so that their loops have no tails.
pub(crate) const BLOCK: usize = 4;

/// Inequality rows. Each keeps the run of blocks that holds its entries.
#[derive(Default)]
pub(crate) struct Rows {
    blocks: Vec<[f64; BLOCK]>,
    /// For each row: its first block here, its number of blocks, and the block of x that it starts at.
    spans: Vec<[usize; 3]>,
    pub offsets: Vec<f64>,
}

impl Rows {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.spans.clear();
        self.offsets.clear();
    }

    /// Adds a row of zeros over the `columns`, and returns it from its first block's first column.
    #[inline]
    pub fn push(&mut self, columns: std::ops::Range<usize>, offset: f64) -> &mut [f64] {
        let (first, start) = (self.blocks.len(), columns.start / BLOCK);
        let count = columns.end.div_ceil(BLOCK) - start;
        self.blocks.resize(first + count, [0.0; BLOCK]);
        self.spans.push([first, count, start]);
        self.offsets.push(offset);
        self.blocks[first..].as_flattened_mut()
    }

    /// Adds a row with a few (column, value) entries, in rising order.
    #[inline]
    pub fn push_sparse<const N: usize>(&mut self, entries: [(usize, f64); N], offset: f64) {
        let start = entries[0].0 / BLOCK;
        self.spans.push([self.blocks.len(), entries[N - 1].0 / BLOCK + 1 - start, start]);
        self.offsets.push(offset);
        let first = self.blocks.len();
        (start..=entries[N - 1].0 / BLOCK).for_each(|_| self.blocks.push([0.0; BLOCK]));
        for (column, value) in entries {
            self.blocks[first + column / BLOCK - start][column % BLOCK] = value;
        }
    }

    /// A row's first column, and its entries from there.
    #[inline]
    pub fn row(&self, index: usize) -> (usize, &[f64]) {
        let [first, count, start] = self.spans[index];
        (start * BLOCK, self.blocks[first..first + count].as_flattened())
    }

    #[inline(always)]
    fn times(&self, index: usize, x: &[f64]) -> f64 {
        let ([first, count, start], x) = (self.spans[index], x.as_chunks::<BLOCK>().0);
        let product = |i: usize| -> [f64; BLOCK] {
            let (a, b) = (&self.blocks[first + i], &x[start + i]);
            std::array::from_fn(|lane| a[lane] * b[lane])
        };
        let mut sums = product(0);
        for terms in (1..count).map(product) {
            sums = std::array::from_fn(|lane| sums[lane] + terms[lane]);
        }
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }
}

/// `out` += `factor` × `vector`, in whole blocks.
#[inline(always)]
pub(crate) fn add_blocks(out: &mut [f64], factor: f64, vector: &[f64]) {
    for (out, block) in out.as_chunks_mut::<BLOCK>().0.iter_mut().zip(vector.as_chunks::<BLOCK>().0)
    {
        *out = std::array::from_fn(|i| out[i] + factor * block[i]);
    }
}

#[derive(Default)]
pub(crate) struct Qp {
    pub x: Vec<f64>,
    /// The active rows, and their multipliers in the same order.
    pub active: Vec<usize>,
    pub multipliers: Vec<f64>,
    size: usize,
    /// H⁻¹·row for each active row, then for the row that is being added.
    images: Vec<f64>,
    /// The Cholesky factor of the active rows' Gram matrix under H⁻¹, its diagonal inverted.
    factor: Vec<f64>,
    work: Vec<f64>,
    previous: Vec<usize>,
    /// The cosine and sine of each rotation in [`Self::release`].
    rotations: Vec<(f64, f64)>,
}

/// A row that is broken by less than this holds.
const VIOLATION: f64 = 1e-9;
/// A row depends on earlier ones if they leave less than this share of its squared norm.
const DEPENDENT: f64 = 1e-11;
/// More changes to the active set than this, for each row, mean that the method cycles.
const CHANGES_PER_ROW: usize = 4;

impl Qp {
    /// Solves for `inverse` = H⁻¹ and `free` = −H⁻¹c, the unconstrained minimiser, in whole blocks.
    /// Returns false if the rows are inconsistent, if rounding makes the method cycle, or if `stop`
    /// says so.
    pub fn solve(
        &mut self,
        inverse: &[f64],
        free: &[f64],
        rows: &Rows,
        stop: impl Fn() -> bool,
    ) -> bool {
        dispatch!(_simd => self.iterate(inverse, free, rows, &stop))
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        inverse: &[f64],
        free: &[f64],
        rows: &Rows,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        let size = free.len();
        self.size = size;
        self.images.resize((size + 1) * size, 0.0);
        self.factor.resize((size + 1) * (size + 1), 0.0);
        self.work.resize(size + 1, 0.0);
        self.restart(inverse, free, rows);
        for _ in 0..CHANGES_PER_ROW * rows.offsets.len() {
            let mut worst = (usize::MAX, -VIOLATION);
            for (index, offset) in rows.offsets.iter().enumerate() {
                let slack = offset + rows.times(index, &self.x);
                if slack < worst.1 && !self.active.contains(&index) {
                    worst = (index, slack);
                }
            }
            if worst.0 == usize::MAX {
                return self.x.iter().all(|value| value.is_finite());
            }
            if stop() || !self.enforce(worst.0, worst.1, inverse, rows) {
                break;
            }
        }
        false
    }

    /// Takes over as much of the last active set as has non-negative multipliers.
    #[inline(always)]
    fn restart(&mut self, inverse: &[f64], free: &[f64], rows: &Rows) {
        std::mem::swap(&mut self.active, &mut self.previous);
        self.active.clear();
        for i in 0..self.previous.len() {
            let (index, slot) = (self.previous[i], self.active.len());
            self.load_image(index, inverse, rows);
            if self.factor_row(slot, index, rows) > 0.0 {
                self.active.push(index);
            }
        }
        loop {
            let count = self.active.len();
            for (slot, &index) in self.active.iter().enumerate() {
                let row = &self.factor[slot * (self.size + 1)..][..=slot];
                let shortfall = -rows.offsets[index] - rows.times(index, free);
                self.work[slot] = (shortfall - inner(&row[..slot], &self.work)) * row[slot];
            }
            self.back_substitute(count);
            self.work[..count].clone_into(&mut self.multipliers);
            let most_negative = (0..count)
                .filter(|&slot| self.work[slot] < 0.0)
                .min_by(|&a, &b| self.work[a].total_cmp(&self.work[b]));
            match most_negative {
                Some(slot) => self.release(slot),
                None => break,
            }
        }
        free.clone_into(&mut self.x);
        for (image, multiplier) in self.images.chunks_exact(self.size).zip(&self.multipliers) {
            add_blocks(&mut self.x, *multiplier, image);
        }
    }

    /// Raises a violated row's multiplier until it holds, releasing rows whose own reach zero.
    #[inline(always)]
    fn enforce(&mut self, index: usize, mut slack: f64, inverse: &[f64], rows: &Rows) -> bool {
        self.load_image(index, inverse, rows);
        let mut multiplier = 0.0;
        loop {
            let count = self.active.len();
            let curvature = self.factor_row(count, index, rows);
            self.work[..count].copy_from_slice(&self.factor[count * (self.size + 1)..][..count]);
            self.back_substitute(count);
            let mut step = if curvature > 0.0 { -slack / curvature } else { f64::INFINITY };
            let mut blocking = None;
            for slot in 0..count {
                if self.work[slot] > 0.0 && self.multipliers[slot] < step * self.work[slot] {
                    step = self.multipliers[slot] / self.work[slot];
                    blocking = Some(slot);
                }
            }
            if !step.is_finite() {
                return false;
            }
            self.work[count] = -1.0;
            for (image, rate) in self.images.chunks_exact(self.size).zip(&self.work[..=count]) {
                add_blocks(&mut self.x, -step * rate, image);
            }
            add_scaled(&mut self.multipliers, -step, &self.work);
            multiplier += step;
            slack += step * curvature;
            let Some(slot) = blocking else {
                self.active.push(index);
                self.multipliers.push(multiplier);
                return true;
            };
            self.release(slot);
        }
    }

    #[inline(always)]
    fn load_image(&mut self, index: usize, inverse: &[f64], rows: &Rows) {
        let image = &mut self.images[self.active.len() * self.size..][..self.size];
        let (start, row) = rows.row(index);
        // H⁻¹ is symmetric, so the image is a weighted sum of its rows.
        let width = self.size / BLOCK;
        unrolled!(width in [2, 3, 4, 5, 6, 7, 8] => {
            let (image, size) = (&mut image[..width * BLOCK], width * BLOCK);
            image.fill(0.0);
            for (&value, other) in row.iter().zip(inverse[start * size..].chunks_exact(size)) {
                if value != 0.0 {
                    add_blocks(image, value, other);
                }
            }
        });
    }

    /// Fills one row of the factor. Returns its squared pivot: 0 if the row depends on earlier ones.
    #[inline(always)]
    fn factor_row(&mut self, slot: usize, index: usize, rows: &Rows) -> f64 {
        let stride = self.size + 1;
        let (earlier, row) = self.factor.split_at_mut(slot * stride);
        let image = &self.images[slot * self.size..][..self.size];
        for j in 0..slot {
            let other = &earlier[j * stride..][..=j];
            row[j] = (rows.times(self.active[j], image) - inner(&other[..j], row)) * other[j];
        }
        let norm = rows.times(index, image);
        let pivot = norm - inner(&row[..slot], row);
        let independent = slot < self.size && pivot > DEPENDENT * norm;
        row[slot] = 1.0 / pivot.max(DEPENDENT * norm).sqrt();
        if independent { pivot } else { 0.0 }
    }

    #[inline(always)]
    fn back_substitute(&mut self, count: usize) {
        for slot in (0..count).rev() {
            let row = &self.factor[slot * (self.size + 1)..][..=slot];
            self.work[slot] *= row[slot];
            let value = self.work[slot];
            add_scaled(&mut self.work[..slot], -value, row);
        }
    }

    /// Takes a row out of the factor. Each later row then has one entry past the diagonal, which
    /// Givens rotations of neighbouring columns remove.
    #[inline(always)]
    fn release(&mut self, slot: usize) {
        let (stride, end) = (self.size + 1, (self.active.len() + 1) * self.size);
        self.images.copy_within((slot + 1) * self.size..end, slot * self.size);
        self.active.remove(slot);
        self.multipliers.remove(slot);
        self.rotations.clear();
        for later in slot..self.active.len() {
            self.factor.copy_within(
                (later + 1) * stride..(later + 1) * stride + later + 2,
                later * stride,
            );
            let row = &mut self.factor[later * stride..][slot..later + 2];
            for (j, &(cos, sin)) in self.rotations.iter().enumerate() {
                let (left, right) = (row[j], row[j + 1]);
                row[j] = cos * left + sin * right;
                row[j + 1] = cos * right - sin * left;
            }
            let (diagonal, past) = (row[later - slot], 1.0 / row[later - slot + 1]);
            let scale = 1.0 / (diagonal * diagonal + past * past).sqrt();
            row[later - slot] = scale;
            self.rotations.push((diagonal * scale, past * scale));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn warm_started_solutions_meet_the_optimality_conditions() {
        let (size, mut random, mut qp) = (8, Random::default(), Qp::default());
        let identity: Vec<f64> = (0..64).map(|i| f64::from(i % 9 == 0)).collect();
        for _ in 0..300 {
            let mut rows = Rows::default();
            for _ in 0..14 {
                let offset = random.unit();
                rows.push(0..size, offset).fill_with(|| random.unit() - 0.5);
            }
            let free: Vec<f64> = (0..size).map(|_| 20.0 * (random.unit() - 0.5)).collect();
            assert!(qp.solve(&identity, &free, &rows, || false));
            let slack = |index: usize| rows.offsets[index] + rows.times(index, &qp.x);
            assert!((0..14).all(|index| slack(index) > -1e-8));
            let mut stationary = free.clone();
            for (&index, &multiplier) in qp.active.iter().zip(&qp.multipliers) {
                assert!(multiplier >= 0.0 && slack(index).abs() < 1e-8);
                add_blocks(&mut stationary, multiplier, rows.row(index).1);
            }
            assert!(stationary.iter().zip(&qp.x).all(|(a, b)| (a - b).abs() < 1e-8));
        }
    }

    #[test]
    fn inconsistent_rows_are_reported() {
        let mut rows = Rows::default();
        rows.push_sparse([(0, 1.0)], -2.0);
        rows.push_sparse([(0, -1.0)], 1.0);
        assert!(!Qp::default().solve(&[1.0; 16], &[0.0; 4], &rows, || false));
    }
}
