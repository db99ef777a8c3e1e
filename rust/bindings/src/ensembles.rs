//! One layout for many channels, over batches.

use movant_core::arrays::{self, Ensemble, EnsembleSolution, Problem, Propagation};
use movant_core::{Complex64 as C, Error, Monitor};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::array_problems::{Arguments, Problems};
use crate::arrays::{Shapes, design_fields};
use crate::batch::Batch;
use crate::columns::{Read, solve_all};
use crate::convert::{duration, per_problem, require};

/// The dictionary that `_native.pyi` describes as `_Members`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Members<'py> {
    weight: PyReadonlyArray2<'py, f64>,
    wavelength: f64,
    shares_power: bool,
}

/// The fields of Python's `ArraySolution`, for every ensemble.
fn solutions<'py>(
    py: Python<'py>,
    given: &Arguments,
    members: &Members,
    solve: impl Fn(usize, &Problem, &Ensemble, &dyn Monitor) -> Result<EnsembleSolution, Error> + Sync,
) -> PyResult<Bound<'py, PyDict>> {
    let (problems, count) = (Problems::new(given)?, given.members);
    require(members.weight.shape()[1] == count, "each member needs a weight")?;
    let weight = per_problem(&members.weight, problems.batch.size)?;
    let (shapes, each) = (Shapes::new(problems.sizes, &[count]), [count]);
    let mut fields = design_fields::<EnsembleSolution>(given, &shapes);
    fields
        .push(("member_throughput", Read::Reals(&shapes.power, |found| &found.member_throughput)));
    fields.push(("member_feasible", Read::Flags(&each, |found| &found.member_feasible)));
    // Threads that the batch leaves idle share each ensemble's members.
    let threads = given.threads / problems.batch.size.max(1);
    let Members { wavelength, shares_power, .. } = *members;
    solve_all(py, &problems.batch, 1, &fields, |(): &mut (), index, monitor, deliver| {
        let first = problems.rows.of(index) * count;
        let channels = (first..first + count).map(|row| problems.channels.get(row, wavelength));
        let channels: Vec<Propagation> = channels.collect::<Result<_, _>>()?;
        problems.over(problems.channels.get(first, problems.wavelength)?, index, |problem| {
            let ensemble = Ensemble::new(problem, &channels, weight(index))?.on_threads(threads);
            let ensemble = if shares_power { ensemble.sharing_power()? } else { ensemble };
            solve(index, problem, &ensemble, monitor).map(|found| deliver(&found))
        })
    })
}

#[pyfunction]
pub(crate) fn solve_ensembles<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    members: Members<'py>,
    effort: f64,
    time_limit: Option<f64>,
    by_selection: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let limit = duration(time_limit);
    solutions(py, &problems, &members, |_, _, ensemble, monitor| {
        let solve = if by_selection { Ensemble::solve_by_selection } else { Ensemble::solve };
        solve(ensemble, effort, limit, monitor)
    })
}

#[pyfunction]
pub(crate) fn evaluate_ensembles<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    members: Members<'py>,
    positions: [PyReadonlyArray2<'py, f64>; 2],
    power: Option<PyReadonlyArray2<'py, f64>>,
    precoder: Option<PyReadonlyArray2<'py, C>>,
    untangle: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let size = Batch::new(&problems.batch_shape, 1).size;
    let (station, users) = (per_problem(&positions[0], size)?, per_problem(&positions[1], size)?);
    let power = power.as_ref().map(|given| per_problem(given, size)).transpose()?;
    let precoder = precoder.as_ref().map(|given| per_problem(given, size)).transpose()?;
    solutions(py, &problems, &members, |index, problem, ensemble, monitor| {
        let (station, users) = (station(index), users(index));
        let mended = untangle.then(|| arrays::untangle(problem, station, users)).transpose()?;
        let (station, users) =
            mended.as_ref().map_or((station, users), |all| all.split_at(station.len()));
        match (&power, &precoder) {
            (Some(power), _) => ensemble.evaluate_power(station, users, power(index)),
            (_, Some(precoder)) => ensemble.evaluate_precoder(station, users, precoder(index)),
            _ => ensemble.fit(station, users, monitor),
        }
    })
}
