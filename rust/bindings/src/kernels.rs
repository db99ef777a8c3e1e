//! The kernels, over batches.

use movant_core::kernels::{self, Points, SingleLink, Surrogates};
use movant_core::{Complex64 as C, Error, Monitor, Shape};
use numpy::{
    PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArray4,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::convert::{Array, Channels, allocate, require, row, slice, value_error};
use crate::signals::Signals;

type Reals<'py> = Array<'py, f64>;

/// Runs `work` on each job and its index, without the GIL, until done or interrupted.
fn for_each<Job>(
    py: Python,
    jobs: impl Iterator<Item = Job> + Send,
    work: impl Fn(usize, Job) -> Result<(), Error> + Sync,
) -> PyResult<()> {
    py.detach(|| {
        let signals = Signals::new(None);
        let mut jobs = jobs.enumerate().take_while(|_| !signals.interrupted());
        jobs.try_for_each(|(index, job)| work(index, job)).map_err(value_error)?;
        drop(jobs);
        signals.finish()
    })
}

#[pyfunction]
pub(crate) fn channel_matrix<'py>(
    py: Python<'py>,
    response: PyReadonlyArray4<'py, C>,
    direction: PyReadonlyArray4<'py, f64>,
    wavelength: f64,
    rows: Option<PyReadonlyArray1<'py, usize>>,
    position: PyReadonlyArray2<'py, f64>,
) -> PyResult<Array<'py, C>> {
    let (problems, width, position) = (position.shape()[0], position.shape()[1], slice(&position)?);
    let channels =
        Channels::new(&response, &direction, wavelength)?.spread(problems, rows.as_ref())?;
    let Shape { users, antennas, .. } = channels.shape;
    let matrices = allocate(py, &[problems, antennas, users])?;
    for_each(
        py,
        matrices.readwrite().as_slice_mut()?.chunks_exact_mut(antennas * users),
        |index, out| {
            kernels::channel_matrix(&channels.get(index)?, row(position, index, width), out)
        },
    )?;
    Ok(matrices)
}

#[pyfunction]
pub(crate) fn gain<'py>(
    py: Python<'py>,
    response: PyReadonlyArray4<'py, C>,
    direction: PyReadonlyArray4<'py, f64>,
    wavelength: f64,
    points: PyReadonlyArray2<'py, f64>,
) -> PyResult<Option<Reals<'py>>> {
    let channels = Channels::new(&response, &direction, wavelength)?;
    let Shape { users, axes, .. } = channels.shape;
    require(points.shape()[1] == axes, "the points do not match the channel's axes")?;
    let coordinates = slice(&points)?;
    let Ok(points) = py.detach(|| Points::new(coordinates, axes, wavelength)) else {
        return Ok(None);
    };
    let gains = allocate(py, &[channels.count, users, points.count()])?;
    for_each(
        py,
        gains.readwrite().as_slice_mut()?.chunks_exact_mut(users * points.count().max(1)),
        |index, out| kernels::gain(&channels.get(index)?, &points, out),
    )?;
    Ok(Some(gains))
}

#[pyfunction]
pub(crate) fn gain_grid<'py>(
    py: Python<'py>,
    response: PyReadonlyArray4<'py, C>,
    direction: PyReadonlyArray4<'py, f64>,
    wavelength: f64,
    places: Vec<PyReadonlyArray1<'py, f64>>,
) -> PyResult<Reals<'py>> {
    let channels = Channels::new(&response, &direction, wavelength)?;
    let places = places.iter().map(slice).collect::<PyResult<Vec<_>>>()?;
    let mut shape = vec![channels.count, channels.shape.users];
    shape.extend(places.iter().map(|list| list.len()));
    let gains = allocate(py, &shape)?;
    let size = shape[1..].iter().product::<usize>().max(1);
    for_each(py, gains.readwrite().as_slice_mut()?.chunks_exact_mut(size), |index, out| {
        kernels::gain_grid(&channels.get(index)?, &places, out)
    })?;
    Ok(gains)
}

#[pyfunction]
pub(crate) fn dinkelbach<'py>(
    py: Python<'py>,
    gain: PyReadonlyArray1<'py, f64>,
    airtime: PyReadonlyArray1<'py, f64>,
    fixed_energy: PyReadonlyArray1<'py, f64>,
    min_throughput: PyReadonlyArray1<'py, f64>,
    max_power: PyReadonlyArray1<'py, f64>,
    power_efficiency: PyReadonlyArray1<'py, f64>,
) -> PyResult<(Reals<'py>, Reals<'py>)> {
    let arrays = [&gain, &airtime, &fixed_energy, &min_throughput, &max_power, &power_efficiency];
    require(arrays.iter().all(|array| array.len() == gain.len()), "the arrays differ in length")?;
    let fields = arrays.into_iter().map(slice).collect::<PyResult<Vec<_>>>()?;
    let (power, efficiency) = (allocate(py, &[gain.len()])?, allocate(py, &[gain.len()])?);
    let mut views = (power.readwrite(), efficiency.readwrite());
    let results = views.0.as_slice_mut()?.iter_mut().zip(views.1.as_slice_mut()?);
    py.detach(|| {
        for (i, (power, efficiency)) in results.enumerate() {
            let [gain, airtime, fixed_energy, min_throughput, max_power, power_efficiency] =
                std::array::from_fn(|field| fields[field][i]);
            let link = SingleLink {
                gain,
                airtime,
                fixed_energy,
                min_throughput,
                max_power,
                power_efficiency,
            };
            (*power, *efficiency) = kernels::dinkelbach(&link).unwrap_or((f64::NAN, f64::NAN));
        }
    });
    Ok((power, efficiency))
}

#[pyfunction]
pub(crate) fn surrogates<'py>(
    py: Python<'py>,
    response: PyReadonlyArray4<'py, C>,
    direction: PyReadonlyArray4<'py, f64>,
    wavelength: f64,
    position: PyReadonlyArray3<'py, f64>,
    power: PyReadonlyArray2<'py, f64>,
    combiner: PyReadonlyArray3<'py, C>,
) -> PyResult<(Reals<'py>, Reals<'py>, Reals<'py>)> {
    let channels = Channels::new(&response, &direction, wavelength)?;
    let (count, Shape { users, antennas, axes, .. }) = (channels.count, channels.shape);
    require(position.shape() == [count, users, axes], "position does not match the channel")?;
    require(power.shape() == [count, users], "power does not match the channel")?;
    require(combiner.shape() == [count, antennas, users], "combiner does not match the channel")?;
    let (position, power, combiner) = (slice(&position)?, slice(&power)?, slice(&combiner)?);
    let shape = [count, users, users, axes];
    let terms = (allocate(py, &shape[..3])?, allocate(py, &shape)?, allocate(py, &shape)?);
    let mut views = (terms.0.readwrite(), terms.1.readwrite(), terms.2.readwrite());
    let jobs = (views.0.as_slice_mut()?.chunks_exact_mut(users * users))
        .zip(views.1.as_slice_mut()?.chunks_exact_mut(users * users * axes))
        .zip(views.2.as_slice_mut()?.chunks_exact_mut(users * users * axes));
    for_each(py, jobs, |index, ((value, slope), curvature)| {
        let (position, power) = (row(position, index, users * axes), row(power, index, users));
        let combiner = row(combiner, index, antennas * users);
        kernels::surrogates(
            &channels.get(index)?,
            position,
            power,
            combiner,
            Surrogates { value, slope, curvature },
        )
    })?;
    Ok(terms)
}
