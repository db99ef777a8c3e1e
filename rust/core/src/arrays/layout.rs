//! Where the elements are, and the channel that they see there.
//!
//! ```text
//! H[(k, m), n] = Σ_l c_kl · exp(j r_km·u_kl) · exp(j t_n·v_kl)
//! ```

use num_complex::Complex64 as C;
use pulp::Simd;

use super::scene::Scene;
use crate::math::dense::add_scaled;
use crate::math::matrix::Dense;
use crate::math::simd::dispatch;
use crate::math::split::{Matrix, dot_with, halves, halves_mut, to_phasors_with};
use crate::model::{AXES, Point};

#[derive(Clone)]
pub(super) struct Layout {
    /// Each element's displacement from its start.
    pub shifts: Vec<Point>,
    /// Row n·K + k: exp(j t_n·v) over user k's paths.
    pub at_station: Matrix,
    /// Row k·M + m: the conjugate of c · exp(j r·u) over user k's paths.
    pub at_user: Matrix,
    /// H: a row for each user antenna, which is its uplink channel h.
    pub channel: Matrix,
    /// G\[i, j] = h_iᴴ h_j.
    pub gram: Dense,
    /// The block less the longest move, in seconds.
    pub airtime: f64,
    pub move_energy: f64,
}

impl Layout {
    pub fn new(scene: &Scene, shifts: Vec<Point>) -> Self {
        let (streams, antennas) = (scene.streams(), scene.station_antennas);
        let mut layout = Self {
            shifts,
            at_station: Matrix::zeros(antennas * scene.users, scene.paths),
            at_user: Matrix::zeros(streams, scene.paths),
            channel: Matrix::zeros(streams, antennas),
            gram: Dense::zeros(streams, streams),
            airtime: 0.0,
            move_energy: 0.0,
        };
        layout.refresh(scene, &(0..scene.elements.len()).collect::<Vec<_>>());
        layout
    }

    pub fn move_element(&mut self, scene: &Scene, index: usize, shift: Point) {
        self.shifts[index] = shift;
        self.refresh(scene, &[index]);
    }

    /// Brings everything up to date after the `moved` elements' shifts were changed.
    pub fn refresh(&mut self, scene: &Scene, moved: &[usize]) {
        dispatch!(simd => {
            for &index in moved {
                self.set_phasors(simd, scene, index);
            }
            for &index in moved {
                let (streams, antennas) = match index.checked_sub(scene.station_antennas) {
                    None => (0..scene.streams(), index..index + 1),
                    Some(stream) => (stream..stream + 1, 0..scene.station_antennas),
                };
                for stream in streams {
                    let k = stream / scene.user_antennas;
                    for n in antennas.clone() {
                        let at_station = self.at_station.row(n * scene.users + k);
                        self.channel.set(stream, n, dot_with(simd, self.at_user.row(stream), at_station));
                    }
                }
            }
        });
        self.channel.gram(&mut self.gram.data);
        let (delay, energy) = scene.cost(&self.shifts, None);
        (self.airtime, self.move_energy) = (scene.link.block_duration - delay, energy);
    }

    #[inline(always)]
    fn set_phasors<S: Simd>(&mut self, simd: S, scene: &Scene, index: usize) {
        let element = &scene.elements[index];
        let position = element.position(&self.shifts[index]);
        let Some(k) = element.user else {
            for k in 0..scene.users {
                let row = self.at_station.row_mut(index * scene.users + k);
                phasors(simd, scene.cosines(false, k), &position, row);
            }
            return;
        };
        let row = self.at_user.row_mut(index - scene.station_antennas);
        phasors(simd, scene.cosines(true, k), &position, row);
        let ((re, im), (c_re, c_im)) = (halves_mut(row), halves(scene.coefficient.row(k)));
        for l in 0..re.len() {
            (re[l], im[l]) =
                (re[l] * c_re[l] - im[l] * c_im[l], -re[l] * c_im[l] - im[l] * c_re[l]);
        }
    }

    /// H as a dense matrix.
    pub fn dense_channel(&self, scene: &Scene) -> Dense {
        Dense::from_fn(scene.streams(), scene.station_antennas, |s, n| self.channel.get(s, n))
    }

    /// For each axis of one end, ∂H\[s, n] as the element at that end of the entry moves.
    pub fn slopes(&self, scene: &Scene, at_user: bool, out: &mut [Dense; AXES]) {
        let mut turned = vec![0.0; 2 * self.at_user.width()];
        dispatch!(simd => {
            for stream in 0..scene.streams() {
                let (k, (re, im)) = (stream / scene.user_antennas, halves(self.at_user.row(stream)));
                for (cosines, out) in scene.cosines(at_user, k).zip(&mut *out) {
                    // The row holds conjugates, so it is multiplied by −j × cosine.
                    let (turned_re, turned_im) = halves_mut(&mut turned);
                    for l in 0..cosines.len() {
                        (turned_re[l], turned_im[l]) = (im[l] * cosines[l], -re[l] * cosines[l]);
                    }
                    for (n, slope) in out.row_mut(stream).iter_mut().enumerate() {
                        *slope = dot_with(simd, &turned, self.at_station.row(n * scene.users + k));
                    }
                }
            }
        });
    }

    /// c · exp(j t_n·v) for path `l` of user `k`.
    pub fn path_at_station(&self, scene: &Scene, k: usize, l: usize, n: usize) -> C {
        scene.coefficient.get(k, l) * self.at_station.get(n * scene.users + k, l)
    }
}

/// `out` = exp(j position·direction), for each path.
#[inline(always)]
fn phasors<'a, S: Simd>(
    simd: S,
    cosines: impl Iterator<Item = &'a [f64]>,
    position: &Point,
    out: &mut [f64],
) {
    let phase = halves_mut(out).0;
    phase.fill(0.0);
    for (cosines, coordinate) in cosines.zip(position) {
        add_scaled(phase, *coordinate, cosines);
    }
    to_phasors_with(simd, out);
}
