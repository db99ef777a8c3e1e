//! Quadratic forms ‖phase · W x + c‖², for a strip of a table's columns x at once.
//!
//! ```text
//! ‖phase · W x + c‖² = ‖W x‖² + ‖c‖² + Re(phase · 2 cᴴ W x)
//! ```

use std::ops::Range;

use num_complex::Complex64 as C;
use pulp::Simd;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use crate::math::dense::{greatest, refill};
use crate::math::matrix::Dense;
use crate::math::real::{Real, Strip};
use crate::math::simd::{LANES, larger};
use crate::math::split::{Matrix, halves};

/// A row of W is left out if its squared norm is below this share of the largest, as for a stream
/// that is off.
const NEGLIGIBLE: f64 = 1e-10;
/// This share of its diagonal is added to a Gram matrix, so that a singular one has a factor too.
const LOADING: f64 = 1e-12;
/// The registers that are summed side by side, so that no sum waits for the one before.
const REGISTERS: usize = 4;

/// One row of a form's W, or its 2 cᴴ W.
struct Row {
    form: usize,
    is_cross: bool,
    /// The first of the table's rows that it weighs, and where in `weights` its first weight is.
    from: usize,
    first: usize,
}

#[derive(Default)]
pub(super) struct Forms {
    /// The length of x.
    length: usize,
    rows: Vec<Row>,
    weights: Vec<C>,
    /// Room for the weights in the precision that is used.
    rounded: Vec<C>,
    /// ‖c‖², for each form.
    constants: Vec<f64>,
    /// The real and the imaginary parts of x, and of each form's 2 cᴴ W x.
    columns: Vec<[Strip; 2]>,
    cross: Vec<[Strip; 2]>,
    /// Each form without its cross term.
    pub values: Vec<Strip>,
}

impl Forms {
    /// Begins `count` forms at zero, for the columns of `table`.
    pub fn reset(&mut self, count: usize, table: &Matrix) {
        self.length = table.rows();
        self.rows.clear();
        self.weights.clear();
        self.cross.clear();
        refill(&mut self.constants, count, 0.0);
        self.values.resize(count, Strip::default());
        self.columns.resize(self.length, Default::default());
    }

    /// Sets `form` from these `rows` of `matrix`, which is W, or W with c as one more column.
    pub fn set(&mut self, form: usize, matrix: &Dense, rows: Range<usize>) {
        let length = self.length;
        if matrix.columns > length {
            let with_c = |l| -> C {
                rows.clone().map(|i| matrix[(i, length)].conj() * matrix[(i, l)]).sum()
            };
            self.push(form, true, 0, (0..length).map(|l| 2.0 * with_c(l)));
            self.constants[form] = with_c(length).re;
            self.cross.resize(self.values.len(), Default::default());
        }
        if rows.len() >= length.max(2) {
            return self.set_gram(form, matrix.gram(rows));
        }
        let row = |i: usize| &matrix.row(i)[..length];
        let size = |i: usize| row(i).iter().map(C::norm_sqr).sum::<f64>();
        let least = (rows.len() > 1).then(|| NEGLIGIBLE * greatest(rows.clone().map(size)));
        for i in rows.filter(|&i| least.is_none_or(|least| size(i) >= least)) {
            self.push(form, false, 0, row(i).iter().copied());
        }
    }

    /// Sets `form` to xᴴ `gram` x. Its Cholesky factor is a W that is half zeros.
    pub fn set_gram(&mut self, form: usize, mut gram: Dense) {
        (0..gram.rows).for_each(|i| gram[(i, i)] *= 1.0 + LOADING);
        let lower = gram.cholesky();
        for i in 0..self.length {
            self.push(form, false, i, (i..self.length).map(|j| lower[(j, i)].conj()));
        }
    }

    #[inline(always)]
    fn push(&mut self, form: usize, is_cross: bool, from: usize, row: impl Iterator<Item = C>) {
        self.rows.push(Row { form, is_cross, from, first: self.weights.len() });
        self.weights.extend(row);
    }

    /// Whether any form has a c, so that the phase matters.
    pub fn turn_with_phase(&self) -> bool {
        !self.cross.is_empty()
    }

    /// Must come between the last form and the first strip.
    #[inline(always)]
    pub fn round_to<T: Real>(&mut self) {
        self.rounded.resize(self.weights.len(), C::ZERO);
        let (from, to): (&[f64], &mut [T]) =
            (cast_slice(&self.weights), cast_slice_mut(&mut self.rounded));
        to.iter_mut().zip(from).for_each(|(to, from)| *to = T::of(*from));
    }

    /// Sets `values`, for the strip of columns from `first`. Past the table's end they mean nothing.
    #[inline(always)]
    pub fn evaluate<T: Real, S: Simd>(&mut self, simd: S, table: &Matrix, first: usize) {
        for ([re, im], row) in self.columns.iter_mut().zip(table.each_row()) {
            load::<T>(&halves(row).0[first..], re);
            load::<T>(&halves(row).1[first..], im);
        }
        for (values, constant) in self.values.iter_mut().zip(&self.constants) {
            values.entries_mut().fill(T::of(*constant));
        }
        for first in (0..Strip::length::<T::Register<S>>()).step_by(REGISTERS) {
            self.add_rows::<T, S>(simd, first..first + REGISTERS);
        }
    }

    #[inline(always)]
    fn add_rows<T: Real, S: Simd>(&mut self, simd: S, registers: Range<usize>) {
        let weights: &[[T; 2]] = cast_slice(&self.rounded);
        for row in &self.rows {
            let [mut re, mut im] = [[T::of(0.0).splat(simd); REGISTERS]; 2];
            for ([x, y], [a, b]) in self.columns[row.from..].iter().zip(&weights[row.first..]) {
                let (a, b) = (a.splat(simd), b.splat(simd));
                let (x, y) = (&x.entries()[registers.clone()], &y.entries()[registers.clone()]);
                for i in 0..REGISTERS {
                    re[i] = T::add_product(simd, [a, x[i], re[i]]);
                    im[i] = T::add_product(simd, [a, y[i], im[i]]);
                    re[i] = T::subtract_product(simd, [b, y[i], re[i]]);
                    im[i] = T::add_product(simd, [b, x[i], im[i]]);
                }
            }
            if row.is_cross {
                self.cross[row.form][0].entries_mut()[registers.clone()].copy_from_slice(&re);
                self.cross[row.form][1].entries_mut()[registers.clone()].copy_from_slice(&im);
                continue;
            }
            let sums = &mut self.values[row.form].entries_mut()[registers.clone()];
            for i in 0..REGISTERS {
                sums[i] = T::add_product(simd, [re[i], re[i], sums[i]]);
                sums[i] = T::add_product(simd, [im[i], im[i], sums[i]]);
            }
        }
    }

    /// Sets `out` to the strip's forms under this `phase`.
    #[inline(always)]
    pub fn turn<T: Real>(&self, phase: C, out: &mut Vec<Strip>) {
        out.resize(self.values.len(), Strip::default());
        let (cos, sin) = (T::of(phase.re), T::of(phase.im));
        for ((out, values), [re, im]) in out.iter_mut().zip(&self.values).zip(&self.cross) {
            let (values, re, im) = (values.entries::<T>(), re.entries::<T>(), im.entries::<T>());
            for (i, out) in out.entries_mut().iter_mut().enumerate() {
                *out = larger(values[i] + cos * re[i] - sin * im[i], T::of(0.0));
            }
        }
    }
}

/// As many of the numbers `from` as fit, in whole registers.
#[inline(always)]
fn load<T: Real>(from: &[f64], strip: &mut Strip) {
    let from = from.as_chunks::<LANES>().0;
    for (i, to) in strip.entries_mut().as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        if let Some(from) = from.get(i) {
            *to = std::array::from_fn(|lane| T::of(from[lane]));
        }
    }
}
