//! Gathers a batch's results into a dictionary, with one array for each named field.

use bytemuck::cast_slice;
use movant_core::{Complex64 as C, Error, Monitor};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use pyo3::{IntoPyObjectExt, intern};

use crate::batch::Batch;
use crate::convert::empty;

/// How to read one field of a result `R`. A list comes with its shape for one problem.
pub(crate) enum Read<'a, R> {
    Reals(&'a [usize], fn(&R) -> &[f64]),
    Complexes(&'a [usize], fn(&R) -> &[C]),
    Counts(&'a [usize], fn(&R) -> &[i64]),
    Flags(&'a [usize], fn(&R) -> &[bool]),
    Real(fn(&R) -> f64),
    Count(fn(&R) -> i64),
    Flag(fn(&R) -> bool),
    /// With the most characters that it can have.
    Name(usize, fn(&R) -> &'static str),
}

pub(crate) type Field<'a, R> = (&'static str, Read<'a, R>);

impl<R> Read<'_, R> {
    /// The field of a lone result: an array or a plain scalar.
    fn object<'py>(&self, py: Python<'py>, result: &R) -> PyResult<Bound<'py, PyAny>> {
        fn array<'py, T: Element>(
            py: Python<'py>,
            values: &[T],
            shape: &[usize],
        ) -> PyResult<Bound<'py, PyAny>> {
            let flat = PyArray1::from_slice(py, values);
            Ok(if shape.len() == 1 { flat.into_any() } else { flat.reshape(shape)?.into_any() })
        }
        match self {
            Self::Reals(shape, read) => array(py, read(result), shape),
            Self::Complexes(shape, read) => array(py, read(result), shape),
            Self::Counts(shape, read) => array(py, read(result), shape),
            Self::Flags(shape, read) => array(py, read(result), shape),
            Self::Real(read) => read(result).into_bound_py_any(py),
            Self::Count(read) => read(result).into_bound_py_any(py),
            Self::Flag(read) => read(result).into_bound_py_any(py),
            Self::Name(_, read) => read(result).into_bound_py_any(py),
        }
    }

    /// An array with room for the field of a whole batch.
    fn column<'py>(&self, py: Python<'py>, batch: &[usize]) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Reals(shape, _) => empty(py, &[batch, shape].concat(), "f8"),
            Self::Complexes(shape, _) => empty(py, &[batch, shape].concat(), "c16"),
            Self::Counts(shape, _) => empty(py, &[batch, shape].concat(), "i8"),
            Self::Flags(shape, _) => empty(py, &[batch, shape].concat(), "?"),
            Self::Real(_) => empty(py, batch, "f8"),
            Self::Count(_) => empty(py, batch, "i8"),
            Self::Flag(_) => empty(py, batch, "?"),
            Self::Name(length, _) => empty(py, batch, format!("U{length}")),
        }
    }

    /// Writes one problem's part of a [`Self::column`].
    fn write(&self, result: &R, bytes: &mut [u8]) {
        match self {
            Self::Reals(_, read) => bytes.copy_from_slice(cast_slice(read(result))),
            Self::Complexes(_, read) => bytes.copy_from_slice(cast_slice(read(result))),
            Self::Counts(_, read) => bytes.copy_from_slice(cast_slice(read(result))),
            Self::Flags(_, read) => bytes.copy_from_slice(cast_slice(read(result))),
            Self::Real(read) => bytes.copy_from_slice(&read(result).to_ne_bytes()),
            Self::Count(read) => bytes.copy_from_slice(&read(result).to_ne_bytes()),
            Self::Flag(read) => bytes[0] = read(result).into(),
            Self::Name(_, read) => {
                bytes.fill(0);
                for (slot, letter) in bytes.as_chunks_mut().0.iter_mut().zip(read(result).bytes()) {
                    *slot = u32::from(letter).to_ne_bytes();
                }
            }
        }
    }
}

/// Solves every problem, a thread taking at most `most` at a time.
pub(crate) fn solve_all<'py, Worker: Default, R: Clone + Send>(
    py: Python<'py>,
    batch: &Batch,
    most: usize,
    fields: &[Field<R>],
    solve: impl Fn(&mut Worker, usize, &dyn Monitor, &mut dyn FnMut(&R)) -> Result<(), Error> + Sync,
) -> PyResult<Bound<'py, PyDict>> {
    let results = PyDict::new(py);
    // Simulators call this in their inner loop, so a lone problem skips the columns' bookkeeping.
    if batch.shape.is_empty() {
        let mut lone = None;
        batch.run(py, 1, std::iter::once(&mut lone), |worker, index, monitor, lone| {
            solve(worker, index, monitor, &mut |result| **lone = Some(result.clone()))
        })?;
        for ((name, read), result) in fields.iter().zip(lone.iter().cycle()) {
            results.set_item(PyString::intern(py, name), read.object(py, result)?)?;
        }
        return Ok(results);
    }

    let mut views = Vec::new();
    for (name, read) in fields {
        let column = read.column(py, batch.shape)?;
        let bytes = column
            .call_method0(intern!(py, "ravel"))?
            .call_method1(intern!(py, "view"), (numpy::dtype::<u8>(py),))?;
        views.push(bytes.cast_into::<PyArray1<u8>>()?.readwrite());
        results.set_item(PyString::intern(py, name), column)?;
    }
    // Each column, cut into chunks and then into rows.
    let (chunk, mut columns) = (batch.chunk(most), Vec::new());
    for view in &mut views {
        let bytes = view.as_slice_mut().unwrap_or_default();
        let width = (bytes.len() / batch.size.max(1)).max(1);
        columns.push(bytes.chunks_mut(chunk * width).map(move |part| part.chunks_exact_mut(width)));
    }
    let chunks = (0..batch.size.div_ceil(chunk))
        .map(|_| columns.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
    batch.run(py, chunk, chunks, |worker, index, monitor, rows| {
        solve(worker, index, monitor, &mut |result| {
            let slots = rows.iter_mut().filter_map(Iterator::next);
            fields.iter().zip(slots).for_each(|((_, read), bytes)| read.write(result, bytes));
        })
    })?;
    Ok(results)
}
