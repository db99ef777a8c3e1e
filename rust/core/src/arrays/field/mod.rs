//! Kinds of channel. Each says what an element receives at a point, over the noise's amplitude.

mod enclosure;
mod guided;
mod paths;
mod plane_waves;
mod propagation;
mod spherical;
mod tabulated;

use num_complex::Complex64 as C;

pub(crate) use enclosure::{Corners, Enclosure};
pub use guided::Waveguides;
pub use paths::Paths;
pub use propagation::Propagation;
pub use spherical::PointSources;
pub use tabulated::Ports;

use super::geometry::Grid;
use crate::math::matrix::Dense;
use crate::math::split::Matrix;
use crate::model::Point;

/// All that the link and the proofs know of the propagation.
///
/// A station element's response is its chain's column of H, with an entry for each user antenna. Where the
/// users' antennas can move too, each one's response is a row of H.
pub(crate) trait Field: Sync {
    /// The response of `element` at a point. The others are where they were last asked for.
    fn response(&self, element: usize, at: &Point, factors: &mut Factors, out: &mut [C]);

    /// The derivative along `axis` of the element's last response, which was `at`.
    fn slope(&self, element: usize, at: &Point, axis: usize, factors: &Factors, out: &mut [C]);

    /// Brings `table` up to date for a scan of `element`. It begins empty, and keeps its `grid`.
    fn tabulate(&self, element: usize, grid: &Grid, factors: &Factors, table: &mut Table);

    /// The complex numbers that such a table holds for each point.
    fn table_entries(&self, element: usize) -> usize;

    /// No entry of `user`'s channel is larger than this, anywhere.
    fn ceiling(&self, user: usize) -> f64;

    /// Encloses the element's response over a box, while the other end stays where it was last
    /// asked for. A phase that all entries share may be left out. Where P elements add up in a
    /// chain, this is √P times the element's own part.
    fn enclose(&self, element: usize, cell: &Corners, factors: &mut Factors, out: &mut [Enclosure]);

    /// Whether the response is finite wherever an element can go.
    fn is_finite(&self) -> bool {
        true
    }

    /// Whether the users' antennas have responses of their own, and so can move.
    fn has_user_end(&self) -> bool {
        false
    }

    /// Room for what [`Self::response`] keeps.
    fn factors(&self) -> Factors {
        Factors::default()
    }
}

/// What a field keeps of each element's last response, so that one can move without the others.
#[derive(Clone, Default)]
pub(crate) struct Factors {
    at_station: Matrix,
    at_user: Matrix,
}

/// An element's response at every point of a grid.
#[derive(Default)]
pub(crate) struct Table {
    /// A column for each point: a station element's response, or a user antenna's modes.
    pub values: Matrix,
    /// For a user's antenna, what turns its modes into its response.
    pub mixing: Dense,
    /// Where the values change as other elements move: what they are made of, and its last weights.
    modes: Vec<Matrix>,
    weights: Matrix,
}
