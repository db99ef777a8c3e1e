//! Bounds and proofs for movable arrays, over batches.

use std::time::Duration;

use movant_core::{GlobalOptions, arrays};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::array_problems::{Arguments, Problems};
use crate::arrays::{Shapes, design_fields};
use crate::columns::{Field, Read, solve_all};
use crate::convert::duration;

#[pyfunction]
pub(crate) fn bound_arrays<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    seeded: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let problems = Problems::new(&problems)?;
    let fields: [Field<f64>; 1] = [("bound", Read::Real(|bound| *bound))];
    solve_all(py, &problems.batch, 1, &fields, |(): &mut (), index, monitor, deliver| {
        problems.with(index, |problem| {
            let known = arrays::solve(problem, 1.0, (!seeded).then_some(Duration::ZERO), monitor)?;
            arrays::bound(problem, &known, monitor).map(|bound| deliver(&bound))
        })
    })
}

#[pyfunction]
pub(crate) fn prove_arrays<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    gap: f64,
    time_limit: Option<f64>,
    seeded: bool,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (given, options) =
        (&problems, GlobalOptions { gap, time_limit: duration(time_limit), seeded });
    let mut problems = Problems::new(given)?;
    problems.batch.progress = progress.as_ref();
    let shapes = Shapes::new(problems.sizes, &[]);
    let mut fields = design_fields::<arrays::Solution>(given, &shapes);
    fields.push(("bound", Read::Real(|found| found.bound.unwrap_or(f64::NAN))));
    solve_all(py, &problems.batch, 1, &fields, |(): &mut (), index, monitor, deliver| {
        let found = problems.with(index, |each| arrays::branch_and_bound(each, &options, monitor));
        found.map(|found| deliver(&found))
    })
}
