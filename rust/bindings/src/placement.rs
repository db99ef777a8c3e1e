//! The array search, on Python functions.

use movant_core::arrays::{self, Criterion};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::array_problems::{Arrays, End};
use crate::convert::{slice, value_error};

/// Functions that take a flat array of layouts and give a flat array.
struct Functions<'py> {
    values: Bound<'py, PyAny>,
    gradient: Option<Bound<'py, PyAny>>,
    raised: Option<PyErr>,
}

impl Functions<'_> {
    /// After one of them raises an error, neither is called again.
    fn call(&mut self, function: &Bound<PyAny>, layouts: &[f64]) -> Option<Vec<f64>> {
        if self.raised.is_some() {
            return None;
        }
        let result = function.call1((PyArray1::from_slice(function.py(), layouts),));
        let values = result.and_then(|result| {
            let array: PyReadonlyArray1<f64> = result.extract()?;
            Ok(slice(&array)?.to_vec())
        });
        values.map_err(|error| self.raised = Some(error)).ok()
    }
}

impl Criterion for Functions<'_> {
    fn values(&mut self, layouts: &[f64]) -> Option<Vec<f64>> {
        self.call(&self.values.clone(), layouts)
    }

    fn gradient(&mut self, layout: &[f64]) -> Option<Vec<f64>> {
        self.call(&self.gradient.clone()?, layout)
    }
}

/// The best layout, flat; its score; and whether it is feasible.
#[pyfunction]
pub(crate) fn place_array<'py>(
    values: Bound<'py, PyAny>,
    gradient: Option<Bound<'py, PyAny>>,
    end: End<'py>,
    wavelength: f64,
    evaluations: usize,
    seed: u64,
) -> PyResult<(Vec<f64>, f64, bool)> {
    let (given, mut functions) =
        (Arrays::new(&end, 1)?, Functions { values, gradient, raised: None });
    let found =
        arrays::place(&mut functions, &given.get(0), given.axes, wavelength, evaluations, seed);
    if let Some(error) = functions.raised {
        return Err(error);
    }
    found.map(|found| (found.position, found.score, found.feasible)).map_err(value_error)
}
