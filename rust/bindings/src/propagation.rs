//! The channels of a batch of array problems, of any kind.

use movant_core::arrays::{Paths, PointSources, Ports, Propagation, Waveguides};
use movant_core::{Complex64 as C, Error};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::convert::{require, row, slice};

/// The dictionary that `_native.pyi` describes as `_Propagation`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct GivenChannels<'py> {
    kind: PyBackedStr,
    values: PyReadonlyArray2<'py, C>,
    reals: Vec<PyReadonlyArray2<'py, f64>>,
    shared: Option<PyReadonlyArray1<'py, f64>>,
    numbers: Vec<f64>,
}

/// An array with a row for each channel, and the rows' width.
#[derive(Clone, Copy)]
struct Rows<'a, T>(&'a [T], usize);

impl<'a, T> Rows<'a, T> {
    fn get(&self, index: usize) -> &'a [T] {
        row(self.0, index, self.1)
    }
}

#[derive(Clone, Copy)]
enum Kind<'a> {
    Paths { directions: [Rows<'a, f64>; 2] },
    Ports { position: &'a [f64], spacing: f64 },
    PointSources { position: Rows<'a, f64>, guides: Option<Waveguides<'a>> },
}

pub(crate) struct Channels<'a> {
    pub count: usize,
    kind: Kind<'a>,
    values: Rows<'a, C>,
    /// K, M, and the station's axes.
    sizes: [usize; 3],
}

impl<'a> Channels<'a> {
    pub fn new(given: &'a GivenChannels, sizes: [usize; 3]) -> PyResult<Self> {
        let count = given.values.shape()[0];
        let mut reals = Vec::new();
        for array in &given.reals {
            require(array.shape()[0] == count, "a channel's arrays differ in their rows")?;
            reals.push(Rows(slice(array)?, array.shape()[1]));
        }
        let shared = given.shared.as_ref().map(slice).transpose()?;
        let kind = match (&*given.kind, &reals[..], shared, &given.numbers[..]) {
            ("paths", &[station, user], None, []) => Kind::Paths { directions: [station, user] },
            ("ports", [], Some(position), &[spacing]) => Kind::Ports { position, spacing },
            ("sources", &[position], None, []) => Kind::PointSources { position, guides: None },
            ("sources", &[position], Some(feed), &[axis, index, loss]) => {
                let guides = Waveguides::new(feed, axis as usize, index, loss);
                let guides = Some(guides.map_err(crate::convert::value_error)?);
                Kind::PointSources { position, guides }
            }
            _ => return Err(PyValueError::new_err("unknown kind of channel")),
        };
        Ok(Self {
            count,
            kind,
            values: Rows(slice(&given.values)?, given.values.shape()[1]),
            sizes,
        })
    }

    pub fn get(&self, index: usize, wavelength: f64) -> Result<Propagation<'a>, Error> {
        let ([users, antennas, axes], values) = (self.sizes, self.values.get(index));
        Ok(match self.kind {
            Kind::Paths { directions: [station, user] } => {
                let paths =
                    Paths::new(users, values, station.get(index), user.get(index), wavelength);
                Propagation::Paths(paths?)
            }
            Kind::Ports { position, spacing } => {
                Propagation::Ports(Ports::new(users, antennas, values, position, spacing)?)
            }
            Kind::PointSources { position, guides } => {
                let sources =
                    PointSources::new(users, values, position.get(index), axes, wavelength)?;
                match guides {
                    Some(guides) => Propagation::Pinching(sources, guides),
                    None => Propagation::PointSources(sources),
                }
            }
        })
    }
}
