//! `movant._native`: arrays in, arrays out. The Python package checks and broadcasts first.

mod array_problems;
mod array_proofs;
mod arrays;
mod batch;
mod columns;
mod convert;
mod ensembles;
mod kernels;
mod parameters;
mod placement;
mod problems;
mod propagation;
mod signals;
mod solvers;

use movant_core::simd;
use pyo3::prelude::*;

use convert::value_error;

/// The cores that the CPU affinity and any container quota allow.
#[pyfunction]
fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pyfunction]
fn simd_level() -> &'static str {
    simd::level()
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    simd::levels()
}

#[pyfunction]
fn use_simd_level(name: &str) -> PyResult<()> {
    simd::use_level(name).map_err(value_error)
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::array_proofs::{bound_arrays, prove_arrays};
    #[pymodule_export]
    use super::arrays::{array_objective, evaluate_arrays, solve_arrays};
    #[pymodule_export]
    use super::ensembles::{evaluate_ensembles, solve_ensembles};
    #[pymodule_export]
    use super::kernels::{channel_matrix, dinkelbach, gain, gain_grid, surrogates};
    #[pymodule_export]
    use super::placement::place_array;
    #[pymodule_export]
    use super::solvers::{
        branch_and_bound, evaluate, exhaustive, fit_power, native, solo_positions, upper_bound,
    };
    #[pymodule_export]
    use super::{available_cores, simd_level, simd_levels, use_simd_level};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        match std::env::var("MOVANT_SIMD") {
            Ok(level) if !level.is_empty() => super::use_simd_level(&level)?,
            _ => {}
        }
        let objectives = movant_core::Objective::NAMES.iter().map(|(name, _)| name);
        module.add("OBJECTIVES", pyo3::types::PyTuple::new(module.py(), objectives)?)?;
        let of_arrays = movant_core::arrays::Objective::NAMES.iter();
        let of_arrays = of_arrays
            .map(|(name, each)| (name, (each.is_minimised(), each.takes_several_antennas())));
        module.add(
            "ARRAY_OBJECTIVES",
            pyo3::types::IntoPyDict::into_py_dict(of_arrays, module.py())?,
        )?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
