//! NumPy arrays as checked slices, and the core's errors as Python's.

use std::time::Duration;

use movant_core::{Channel, Complex64 as C, Error, Shape};
use numpy::ndarray::Dimension;
use numpy::{
    Element, PyArrayDyn, PyReadonlyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pub(crate) type Array<'py, T> = Bound<'py, PyArrayDyn<T>>;

pub(crate) fn value_error(error: Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub(crate) fn require(holds: bool, complaint: &str) -> PyResult<()> {
    if holds { Ok(()) } else { Err(PyValueError::new_err(complaint.to_owned())) }
}

/// A time limit in seconds. One too long to represent is no limit.
pub(crate) fn duration(seconds: Option<f64>) -> Option<Duration> {
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
}

/// `as_slice` alone would accept Fortran order, and the core would misread it.
pub(crate) fn slice<'a, T: Element, D: Dimension>(
    array: &'a PyReadonlyArray<T, D>,
) -> PyResult<&'a [T]> {
    require(array.is_c_contiguous(), "arrays must be C-contiguous")?;
    if array.is_empty() { Ok(&[]) } else { Ok(array.as_slice()?) }
}

/// An array for results, every entry of which the caller must write.
pub(crate) fn allocate<'py, T: Element>(
    py: Python<'py>,
    shape: &[usize],
) -> PyResult<Array<'py, T>> {
    const SMALL: usize = 1 << 12;
    if shape
        .iter()
        .try_fold(1usize, |size, length| size.checked_mul(*length))
        .is_some_and(|size| size <= SMALL)
    {
        return Ok(PyArrayDyn::zeros(py, shape, false));
    }
    Ok(empty(py, shape, numpy::dtype::<T>(py))?.cast_into()?)
}

/// `numpy.empty`. It skips the zeroing, and raises MemoryError where `zeros` would panic.
pub(crate) fn empty<'py>(
    py: Python<'py>,
    shape: &[usize],
    dtype: impl IntoPyObject<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    EMPTY.import(py, "numpy", "empty")?.call1((shape, dtype))
}

/// Row `index` of a flat array whose rows have `width` entries.
pub(crate) fn row<T>(flat: &[T], index: usize, width: usize) -> &[T] {
    &flat[index * width..][..width]
}

/// An argument with one row per problem, as a function from the problem's index to its row.
pub(crate) fn per_problem<'a, T: Element + Sync>(
    array: &'a PyReadonlyArray2<T>,
    problems: usize,
) -> PyResult<impl Fn(usize) -> &'a [T] + use<'a, T>> {
    require(array.shape()[0] == problems, "an argument does not match the batch")?;
    let (flat, width) = (slice(array)?, array.shape()[1]);
    Ok(move |index| row(flat, index, width))
}

/// Which channel each problem has: its own, the only one, or the one that a list names.
#[derive(Clone, Copy)]
pub(crate) struct ChannelRows<'a> {
    channels: usize,
    named: Option<&'a [usize]>,
}

impl<'a> ChannelRows<'a> {
    pub fn new(
        channels: usize,
        problems: usize,
        named: Option<&'a PyReadonlyArray1<usize>>,
    ) -> PyResult<Self> {
        let named = named.map(slice).transpose()?;
        let fits = match named {
            Some(rows) => rows.len() == problems && rows.iter().all(|&row| row < channels),
            None => channels == problems || channels == 1,
        };
        require(fits, "the channels do not match the batch")?;
        Ok(Self { channels, named })
    }

    pub fn of(&self, problem: usize) -> usize {
        self.named.map_or(if self.channels == 1 { 0 } else { problem }, |rows| rows[problem])
    }
}

/// The channels of a batch of problems.
#[derive(Clone, Copy)]
pub(crate) struct Channels<'a> {
    pub shape: Shape,
    pub count: usize,
    response: &'a [C],
    direction: &'a [f64],
    wavelength: f64,
    rows: ChannelRows<'a>,
}

impl<'a> Channels<'a> {
    pub fn new(
        response: &'a PyReadonlyArray4<C>,
        direction: &'a PyReadonlyArray4<f64>,
        wavelength: f64,
    ) -> PyResult<Self> {
        let (sizes, axes) = (response.shape(), direction.shape()[3]);
        require(sizes[..3] == direction.shape()[..3], "response and direction differ in shape")?;
        require(
            axes > 0 && !sizes[1..].contains(&0),
            "a channel needs users, paths, antennas and axes",
        )?;
        let shape = Shape { users: sizes[1], paths: sizes[2], antennas: sizes[3], axes };
        let (response, direction) = (slice(response)?, slice(direction)?);
        let rows = ChannelRows::new(sizes[0], sizes[0], None)?;
        Ok(Self { shape, count: sizes[0], response, direction, wavelength, rows })
    }

    /// The channels of `problems` problems: one each, one for all, or those that `rows` names.
    pub fn spread(
        self,
        problems: usize,
        rows: Option<&'a PyReadonlyArray1<usize>>,
    ) -> PyResult<Self> {
        Ok(Self { rows: ChannelRows::new(self.count, problems, rows)?, ..self })
    }

    pub fn get(&self, problem: usize) -> Result<Channel<'a>, Error> {
        let index = self.rows.of(problem);
        let Shape { users, paths, antennas, axes } = self.shape;
        let response = row(self.response, index, users * paths * antennas);
        Channel::new(
            self.shape,
            response,
            row(self.direction, index, users * paths * axes),
            self.wavelength,
        )
    }
}
