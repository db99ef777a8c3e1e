//! Cells: the boxes of positions, or the ports, among which a proof places the elements.
//!
//! All nodes of a search share them. A cell keeps its enclosure, and its halves once it has any.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;
use pulp::Simd;

use crate::arrays::field::{Corners, Enclosure, Factors};
use crate::arrays::geometry::Element;
use crate::arrays::link::{Channel, Scene};
use crate::math::dense::argmax;
use crate::math::matrix::Dense;
use crate::math::simd::dispatch;
use crate::math::split::{Matrix, halves};
use crate::model::{AXES, Point};

/// Regions are first cut into cells no wider than this, in radians.
const FIRST_WIDTH: f64 = TAU / 4.0;
/// Rounding would blur the halves of a narrower cell.
const LEAST_WIDTH: f64 = 1e-7;
/// No cell is halved once their enclosures hold this many numbers, which is 256 MB.
const MOST_NUMBERS: usize = 1 << 24;
/// Beside the start, a move's energy is a small difference of terms that can dwarf the scores. So it
/// is lowered by this share of the most that it is in the cell.
const ENERGY_ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// Where it is in space, as the spacing counts.
    pub corners: Corners,
    /// The coordinates of its centre.
    pub at: Point,
    pub element: usize,
    /// The seconds that it takes, at least, to get there.
    pub delay: f64,
    /// The first of its two halves, or zero.
    halves: u32,
}

pub(super) struct Cells<'a> {
    scene: &'a Scene<'a>,
    /// The geometry's, or looser ones.
    pub elements: Vec<Element>,
    pub list: Vec<Cell>,
    /// The entries of a response, and the axes along which a cell can have a width.
    pub entries: usize,
    pub axes: usize,
    /// For each cell, its centres. Then, unless it is a port: each axis's slopes; each entry's rest,
    /// with the square of its whole change as the imaginary part; the move's energy, and its slopes.
    numbers: Vec<C>,
    stride: usize,
    factors: Factors,
    enclosure: Vec<Enclosure>,
}

impl<'a> Cells<'a> {
    /// For the station's elements, or else for the users'.
    pub fn new(scene: &'a Scene, elements: Vec<Element>, at_station: bool) -> Self {
        let entries = if at_station { scene.streams() } else { scene.station_antennas };
        let is_used = |d: &usize| elements.iter().any(|each| each.motors[*d].is_free());
        let axes = (0..AXES).rfind(is_used).map_or(0, |last| last + 1);
        let is_table = scene.geometry.sites.is_some();
        Self {
            scene,
            elements,
            list: Vec::new(),
            entries,
            axes: if is_table { 0 } else { axes },
            numbers: Vec::new(),
            stride: if is_table { entries } else { (2 + axes) * entries + 1 + axes },
            factors: Channel::new(scene, &scene.geometry.unmoved().shifts).factors,
            enclosure: vec![Enclosure::default(); entries],
        }
    }

    pub fn is_table(&self) -> bool {
        self.stride == self.entries
    }

    fn numbers(&self, cell: u32) -> &[C] {
        &self.numbers[cell as usize * self.stride..][..self.stride]
    }

    pub fn get(&self, cell: u32) -> &Cell {
        &self.list[cell as usize]
    }

    /// The response at its centre.
    pub fn response(&self, cell: u32) -> &[C] {
        &self.numbers(cell)[..self.entries]
    }

    /// The joules that it takes to get to its centre.
    pub fn energy(&self, cell: u32) -> f64 {
        if self.is_table() { 0.0 } else { self.numbers(cell)[(2 + self.axes) * self.entries].re }
    }

    /// Cells that cover all that `element` can reach. They are wider if there would be over `most`.
    pub fn cover(&mut self, element: usize, most: usize) -> Vec<u32> {
        if let Some(sites) = &self.scene.geometry.sites {
            let add = |(port, site): (usize, &Point)| {
                let cell = self.add(element, Corners::at([port as f64 * TAU, 0.0, 0.0]));
                self.list[cell as usize].corners = Corners::at(*site);
                cell
            };
            return sites.points.iter().enumerate().map(add).collect();
        }
        let [low, high] = self.elements[element].corners();
        let mut boxes = vec![Corners { low, high }];
        while 2 * boxes.len() <= most {
            let mut finer = Vec::new();
            for whole in &boxes {
                let is_wide = whole.half_widths().iter().any(|half| 2.0 * half > FIRST_WIDTH);
                match self.cut(element, whole).filter(|_| is_wide) {
                    Some(parts) => finer.extend(parts),
                    None => finer.push(*whole),
                }
            }
            if finer.len() == std::mem::replace(&mut boxes, finer.clone()).len() {
                break;
            }
        }
        boxes.into_iter().map(|corners| self.add(element, corners)).collect()
    }

    /// None if it is a point, or too small, or if memory is short.
    pub fn halve(&mut self, cell: u32) -> Option<[u32; 2]> {
        let Cell { corners, element, halves, .. } = *self.get(cell);
        if halves == 0 {
            let parts =
                self.cut(element, &corners).filter(|_| self.numbers.len() < MOST_NUMBERS)?;
            self.list[cell as usize].halves = parts.map(|part| self.add(element, part))[0];
        }
        Some([self.get(cell).halves, self.get(cell).halves + 1])
    }

    /// Across the widest axis: between two steps, or at the start, where a move's cost has a kink.
    fn cut(&self, element: usize, whole: &Corners) -> Option<[Corners; 2]> {
        let (element, half) = (&self.elements[element], whole.half_widths());
        let axis = argmax(half);
        let (motor, start) = (&element.motors[axis], element.start[axis]);
        let (low, high) = (whole.low[axis], whole.high[axis]);
        if !(high - low > LEAST_WIDTH) {
            return None;
        }
        let has_kink =
            motor.energy > 0.0 && low + LEAST_WIDTH < start && start < high - LEAST_WIDTH;
        let mut at = if has_kink { start } else { low + half[axis] };
        if motor.step > 0.0 {
            let steps = ((high - low) / motor.step).round();
            at = low + motor.step * ((at - low) / motor.step).round().min(steps - 1.0);
        }
        let [mut below, mut above] = [*whole; 2];
        below.high[axis] = at.max(low);
        above.low[axis] = (at + motor.step).min(high);
        Some([below, above])
    }

    fn add(&mut self, element: usize, corners: Corners) -> u32 {
        self.scene.field.enclose(element, &corners, &mut self.factors, &mut self.enclosure);
        let (own, at) = (&self.elements[element], corners.centre());
        self.numbers.extend(self.enclosure.iter().map(|entry| entry.centre));
        if !self.is_table() {
            for d in 0..self.axes {
                self.numbers.extend(self.enclosure.iter().map(|entry| entry.slope[d]));
            }
            self.numbers.extend(self.enclosure.iter().map(|entry| {
                let linear: f64 = entry.slope.iter().map(|slope| slope.norm_sqr().sqrt()).sum();
                C::new(entry.rest, (linear + entry.rest).powi(2))
            }));
            // A move's energy is convex, so it lies above its tangent at the centre.
            let [low, high] = [corners.low, corners.high].map(|end| own.shift_towards(&end));
            let shifts = Corners { low, high };
            let (shift, half) = (shifts.centre(), shifts.half_widths());
            let most = own.cost(&shifts.farthest_offsets(&[0.0; AXES])).energy;
            self.numbers.push((own.cost(&shift).energy - ENERGY_ROUNDING * most).into());
            let slope = |d: usize| C::from((own.motors[d].energy * half[d]).copysign(shift[d]));
            self.numbers.extend((0..self.axes).map(slope));
        }
        let least =
            |d: usize| (corners.low[d] - own.start[d]).max(own.start[d] - corners.high[d]).max(0.0);
        let delay = own.cost(&std::array::from_fn(least)).delay;
        self.list.push(Cell { corners, at, element, delay, halves: 0 });
        self.list.len() as u32 - 1
    }
}

/// Some cells side by side, and their scores: aᴴ M a, less a price times the move's energy.
#[derive(Default)]
pub(super) struct Scores {
    /// No point of the cell scores more. A NaN has become infinite.
    pub upper: Vec<f64>,
    pub at_centre: Vec<f64>,
    table: Matrix,
    product: Vec<f64>,
    slopes: Vec<f64>,
}

impl Scores {
    pub fn load(&mut self, cells: &Cells, chosen: impl Iterator<Item = u32> + Clone) {
        self.table.reset(cells.stride, chosen.clone().count());
        for (column, cell) in chosen.enumerate() {
            for (row, &number) in cells.numbers(cell).iter().enumerate() {
                self.table.set(row, column, number);
            }
        }
    }

    pub fn keep(&mut self, kept: &[usize]) {
        self.table.keep_columns(kept);
    }

    /// With y = M a at the centre, and Δ the change from there,
    ///
    /// ```text
    /// (a + Δ)ᴴ M (a + Δ) = aᴴ y + 2 Re yᴴ Δ + Δᴴ M Δ,    Δᴴ M Δ ≤ Σ_i |Δ_i|² Σ_j |M_ij| √(M_ii / M_jj)
    /// ```
    pub fn score(&mut self, cells: &Cells, form: &Dense, price: f64) {
        let width = self.table.width();
        for (buffer, rows) in [
            (&mut self.upper, 1),
            (&mut self.at_centre, 1),
            (&mut self.product, 2),
            (&mut self.slopes, cells.axes),
        ] {
            buffer.clear();
            buffer.resize(rows * width, 0.0);
        }
        dispatch!(simd => {
            for i in (0..cells.entries).filter(|&i| form[(i, i)].re != 0.0) {
                self.add_entry(simd, cells, form, i);
            }
            if !cells.is_table() {
                let first = (2 + cells.axes) * cells.entries;
                let energy = self.table.row(first);
                self.at_centre.iter_mut().zip(energy).for_each(|(sum, e)| *sum -= price * e);
                for (d, slopes) in self.slopes.chunks_exact(width).enumerate() {
                    let each = self.upper.iter_mut().zip(slopes).zip(self.table.row(first + 1 + d));
                    each.for_each(|((sum, slope), e)| *sum += (2.0 * slope - price * e).abs());
                }
            }
            for (upper, at_centre) in self.upper.iter_mut().zip(&self.at_centre) {
                let sum = *upper + at_centre;
                *upper = if sum.abs() < f64::INFINITY { sum } else { f64::INFINITY };
            }
        });
    }

    #[inline(always)]
    fn add_entry<S: Simd>(&mut self, simd: S, cells: &Cells, form: &Dense, i: usize) {
        let (size, width, row) = (cells.entries, self.table.width(), form.row(i));
        if cells.is_table() {
            // M is Hermitian, so half of it gives aᴴ M a.
            let weight = |j: usize| if j < i { 2.0 * row[j] } else { row[j] };
            self.table.combine_part(simd, 0..i + 1, width, &weight, &mut self.product);
            return add_products(&mut self.at_centre, &self.product, self.table.row(i));
        }
        self.table.combine_part(simd, 0..size, width, &|j| row[j], &mut self.product);
        add_products(&mut self.at_centre, &self.product, self.table.row(i));
        for (d, slopes) in self.slopes.chunks_exact_mut(width).enumerate() {
            add_products(slopes, &self.product, self.table.row((1 + d) * size + i));
        }
        let share = |j: usize| (row[j].norm_sqr() / form[(j, j)].re * row[i].re).sqrt();
        let weight: f64 = (0..size).filter(|&j| row[j] != C::ZERO).map(share).sum();
        let (re, im) = halves(&self.product);
        let (rest, change) = halves(self.table.row((1 + cells.axes) * size + i));
        for ((((sum, re), im), rest), change) in
            self.upper.iter_mut().zip(re).zip(im).zip(rest).zip(change)
        {
            *sum += 2.0 * (re * re + im * im).sqrt() * rest + weight * change;
        }
    }
}

/// `sums` += Re conj(a) b.
#[inline(always)]
fn add_products(sums: &mut [f64], a: &[f64], b: &[f64]) {
    let ((a_re, a_im), (b_re, b_im)) = (halves(a), halves(b));
    for ((((sum, a_re), a_im), b_re), b_im) in
        sums.iter_mut().zip(a_re).zip(a_im).zip(b_re).zip(b_im)
    {
        *sum += a_re * b_re + a_im * b_im;
    }
}
