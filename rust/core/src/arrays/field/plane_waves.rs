//! The far field: a move turns each path's phase, and changes nothing else.
//!
//! ```text
//! H[(k, m), n] = Σ_l c_kl · exp(j r_km·u_kl) · exp(j t_n·v_kl)
//! ```
//!
//! Row n·K + k of the station's factors is exp(j t_n·v) over user k's paths. Row k·M + m of the
//! users' is the conjugate of c · exp(j r_km·u). So each entry of H is one inner product.

use std::sync::OnceLock;

use num_complex::Complex64 as C;
use pulp::Simd;

use super::enclosure::{linearise, phase_error};
use super::{Corners, Enclosure, Factors, Field, Paths, Table};
use crate::arrays::geometry::{Geometry, Grid};
use crate::math::dense::add_scaled;
use crate::math::matrix::Dense;
use crate::math::pack::Pack;
use crate::math::simd::dispatch;
use crate::math::split::{Matrix, dot_with, halves, halves_mut, to_phasors_with};
use crate::model::{AXES, Point};

#[derive(Clone, Copy)]
enum End {
    Station,
    User,
}

pub(super) struct PlaneWaves {
    /// K, N, M and L.
    users: usize,
    station_antennas: usize,
    user_antennas: usize,
    paths: usize,
    station_moves: bool,
    users_move: bool,
    /// A row for each user.
    coefficient: Matrix,
    /// Its magnitudes, as \[K]\[L]. Only proofs need them.
    sizes: OnceLock<Vec<f64>>,
    /// For each end, its number of axes, and the cosines as \[K]\[axes]\[paths, padded].
    axes: [usize; 2],
    direction: [Vec<f64>; 2],
}

impl PlaneWaves {
    pub fn new(paths: &Paths, scale: f64, geometry: &Geometry) -> Self {
        let mut coefficient = Matrix::zeros(paths.users, paths.paths);
        let (width, axes) = (coefficient.width(), paths.axes());
        let stretch = paths.wavenumber / geometry.wavenumber;
        let mut direction = axes.map(|axes| vec![0.0; paths.users * axes * width]);
        for (index, value) in paths.coefficient.iter().enumerate() {
            let (k, l) = (index / paths.paths, index % paths.paths);
            coefficient.set(k, l, value * scale);
            for (end, &axes) in axes.iter().enumerate() {
                for (d, cosine) in paths.direction[end][index * axes..][..axes].iter().enumerate() {
                    direction[end][(k * axes + d) * width + l] = stretch * cosine;
                }
            }
        }
        Self {
            users: paths.users,
            station_antennas: geometry.station,
            user_antennas: (geometry.elements.len() - geometry.station) / paths.users,
            paths: paths.paths,
            station_moves: geometry.free.first().is_some_and(|&first| first < geometry.station),
            users_move: geometry.free.last().is_some_and(|&last| last >= geometry.station),
            coefficient,
            sizes: OnceLock::new(),
            axes,
            direction,
        }
    }

    /// The direction cosines of user `k`'s paths, on one axis of one end.
    #[inline(always)]
    fn cosines(&self, end: End, k: usize, axis: usize) -> &[f64] {
        let width = self.coefficient.width();
        &self.direction[end as usize][(k * self.axes[end as usize] + axis) * width..][..width]
    }

    /// `out` = exp(j position·direction), for each of user `k`'s paths.
    #[inline(always)]
    fn phasors<S: Simd>(&self, simd: S, end: End, k: usize, position: &Point, out: &mut [f64]) {
        let (re, im) = halves_mut(out);
        for r in 0..re.len() / S::F64_LANES {
            let mut phase = Pack::splat(simd, 0.0);
            for axis in 0..self.axes[end as usize] {
                phase =
                    Pack::load(simd, self.cosines(end, k, axis), r).mul_add(position[axis], phase);
            }
            let (cos, sin) = phase.cos_sin();
            cos.store(re, r);
            sin.store(im, r);
        }
    }

    /// The same at every point of a grid, a row for each path.
    fn modes(&self, end: End, k: usize, grid: &Grid) -> Matrix {
        let mut table = Matrix::zeros(self.paths, grid.count);
        dispatch!(simd => for l in 0..self.paths {
            for axis in 0..self.axes[end as usize] {
                let phase = halves_mut(table.row_mut(l)).0;
                add_scaled(phase, self.cosines(end, k, axis)[l], &grid.coordinates[axis]);
            }
            to_phasors_with(simd, table.row_mut(l));
        });
        table
    }

    #[inline(always)]
    fn column<S: Simd>(&self, simd: S, n: usize, at: &Point, factors: &mut Factors, out: &mut [C]) {
        let mut entries = out.iter_mut().zip(factors.at_user.each_row());
        for k in 0..self.users {
            let at_station = factors.at_station.row_mut(n * self.users + k);
            self.phasors(simd, End::Station, k, at, at_station);
            for (entry, at_user) in entries.by_ref().take(self.user_antennas) {
                *entry = dot_with(simd, at_user, at_station);
            }
        }
    }

    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, s: usize, at: &Point, factors: &mut Factors, out: &mut [C]) {
        let (k, at_user) = (s / self.user_antennas, factors.at_user.row_mut(s));
        self.phasors(simd, End::User, k, at, at_user);
        let ((re, im), (c_re, c_im)) = (halves_mut(at_user), halves(self.coefficient.row(k)));
        for l in 0..re.len() {
            let product = C::new(re[l], im[l]) * C::new(c_re[l], c_im[l]);
            re[l] = product.re;
            im[l] = -product.im;
        }
        for (n, entry) in out.iter_mut().enumerate() {
            *entry = dot_with(simd, at_user, factors.at_station.row(n * self.users + k));
        }
    }

    /// Only the rows of the users' antennas that have moved are summed again.
    fn tabulate_station(&self, grid: &Grid, factors: &Factors, table: &mut Table) {
        let (weights, is_new) = (&factors.at_user, table.values.rows() == 0);
        if is_new {
            table.values = Matrix::zeros(weights.rows(), grid.count);
            table.modes = (0..self.users).map(|k| self.modes(End::Station, k, grid)).collect();
        } else if !self.users_move {
            return;
        }
        for s in (0..weights.rows()).filter(|&s| is_new || table.weights.row(s) != weights.row(s)) {
            let modes = &table.modes[s / self.user_antennas];
            modes.combine(|l| weights.get(s, l).conj(), table.values.row_mut(s));
        }
        if self.users_move {
            table.weights.copy_from(weights);
        } else {
            table.modes.clear();
        }
    }
}

impl Field for PlaneWaves {
    fn response(&self, element: usize, at: &Point, factors: &mut Factors, out: &mut [C]) {
        match element.checked_sub(self.station_antennas) {
            None => dispatch!(simd => self.column(simd, element, at, factors, out)),
            Some(antenna) => dispatch!(simd => self.row(simd, antenna, at, factors, out)),
        }
    }

    fn slope(&self, element: usize, _: &Point, axis: usize, factors: &Factors, out: &mut [C]) {
        let Factors { at_station, at_user } = factors;
        match element.checked_sub(self.station_antennas) {
            None => dispatch!(simd => {
                let mut entries = out.iter_mut().zip(at_user.each_row());
                for k in 0..self.users {
                    let cosines = self.cosines(End::Station, k, axis);
                    let at_station = at_station.row(element * self.users + k);
                    for (entry, at_user) in entries.by_ref().take(self.user_antennas) {
                        *entry = turned_product(simd, at_user, cosines, at_station);
                    }
                }
            }),
            Some(antenna) => dispatch!(simd => {
                let k = antenna / self.user_antennas;
                let (at_user, cosines) = (at_user.row(antenna), self.cosines(End::User, k, axis));
                for (n, entry) in out.iter_mut().enumerate() {
                    *entry = turned_product(simd, at_user, cosines, at_station.row(n * self.users + k));
                }
            }),
        }
    }

    fn tabulate(&self, element: usize, grid: &Grid, factors: &Factors, table: &mut Table) {
        let Some(antenna) = element.checked_sub(self.station_antennas) else {
            return self.tabulate_station(grid, factors, table);
        };
        let k = antenna / self.user_antennas;
        if table.values.rows() == 0 {
            table.values = self.modes(End::User, k, grid);
        } else if !self.station_moves {
            return;
        }
        table.mixing = Dense::from_fn(self.station_antennas, self.paths, |n, l| {
            self.coefficient.get(k, l) * factors.at_station.get(n * self.users + k, l)
        });
    }

    fn table_entries(&self, element: usize) -> usize {
        let at_station = element < self.station_antennas;
        if at_station { self.users * (self.paths + self.user_antennas) } else { self.paths }
    }

    fn ceiling(&self, user: usize) -> f64 {
        (0..self.paths).map(|l| self.coefficient.get(user, l).norm()).sum()
    }

    /// The rest is the term of second order, and |c| θ³ / 6 for each path whose phase turns by θ.
    fn enclose(
        &self,
        element: usize,
        cell: &Corners,
        factors: &mut Factors,
        out: &mut [Enclosure],
    ) {
        linearise(self, element, cell, factors, out);
        let size = |i: usize| self.coefficient.get(i / self.paths, i % self.paths).norm();
        let sizes = self.sizes.get_or_init(|| (0..self.users * self.paths).map(size).collect());
        let (antenna, half) = (element.checked_sub(self.station_antennas), cell.half_widths());
        let end = if antenna.is_some() { End::User } else { End::Station };
        for (s, entry) in out.iter_mut().enumerate() {
            let (n, row) = antenna.map_or((element, s), |antenna| (s, antenna));
            let (k, axes) = (row / self.user_antennas, self.axes[end as usize]);
            let (mut second, mut third, mut ceiling) = ([[C::ZERO; AXES]; AXES], 0.0, 0.0);
            for (l, size) in sizes[k * self.paths..][..self.paths].iter().enumerate() {
                let wave = factors.at_user.get(row, l).conj()
                    * factors.at_station.get(n * self.users + k, l);
                let (mut turns, mut turn) = ([0.0; AXES], 0.0);
                for d in 0..axes {
                    turns[d] = half[d] * self.cosines(end, k, d)[l];
                    turn += turns[d].abs();
                    (0..d).for_each(|e| second[d][e] += wave * (turns[d] * turns[e]));
                    second[d][d] += wave * (0.5 * turns[d] * turns[d]);
                }
                third += size * turn * turn * turn / 6.0;
                ceiling += size;
            }
            let rest =
                third + second.iter().flatten().map(|term| term.norm_sqr().sqrt()).sum::<f64>();
            entry.set_rest(rest + ceiling * phase_error(cell.farthest(&[0.0; 3])), ceiling);
        }
    }

    fn has_user_end(&self) -> bool {
        true
    }

    fn factors(&self) -> Factors {
        Factors {
            at_station: Matrix::zeros(self.station_antennas * self.users, self.paths),
            at_user: Matrix::zeros(self.users * self.user_antennas, self.paths),
        }
    }
}

/// Σ_l conj(a_l) · j cosine_l · b_l.
#[inline(always)]
fn turned_product<S: Simd>(simd: S, a: &[f64], cosines: &[f64], b: &[f64]) -> C {
    let [a, b, cosines] = [a, b, cosines].map(|vector| S::as_simd_f64s(vector).0);
    let half = cosines.len();
    let (a_re, a_im, b_re, b_im) = (&a[..half], &a[half..][..half], &b[..half], &b[half..][..half]);
    let (mut re, mut im) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for i in 0..half {
        // x + j y = j cosine · conj(a)
        let (x, y) = (simd.mul_f64s(a_im[i], cosines[i]), simd.mul_f64s(a_re[i], cosines[i]));
        re = simd.negate_mul_add_e_f64s(y, b_im[i], simd.mul_add_e_f64s(x, b_re[i], re));
        im = simd.mul_add_e_f64s(y, b_re[i], simd.mul_add_e_f64s(x, b_im[i], im));
    }
    C::new(simd.reduce_sum_f64s(re), simd.reduce_sum_f64s(im))
}
