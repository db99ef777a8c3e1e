//! Named parameters, each a number or an array with one row per problem.

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyDict, PyFloat};

use crate::convert::{require, slice};

/// A parameter's name, and how to store it in a `Target`.
pub(crate) type Setter<Target> = (&'static str, fn(&mut Target, f64));

/// A Python dictionary's entries, with their arrays borrowed.
pub(crate) struct Parameters<'py>(Vec<(PyBackedStr, Given<'py>)>);

enum Given<'py> {
    Number(f64),
    Array(PyReadonlyArray2<'py, f64>),
}

impl<'py> FromPyObject<'_, 'py> for Parameters<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let entries = object.cast::<PyDict>()?.iter().map(|(name, value)| {
            let given = match value.cast::<PyFloat>() {
                Ok(number) => Given::Number(number.value()),
                Err(_) => Given::Array(value.extract()?),
            };
            Ok((name.extract()?, given))
        });
        entries.collect::<PyResult<_>>().map(Self)
    }
}

/// The values of some parameters, for targets of which each problem has the same number.
pub(crate) struct Table<'a, Target>(Vec<Column<'a, Target>>);

struct Column<'a, Target> {
    set: fn(&mut Target, f64),
    values: &'a [f64],
    /// From one problem to the next, and from one target to the next. Zero repeats a value.
    strides: [usize; 2],
}

impl Parameters<'_> {
    /// A name that nothing reads would be dropped in silence, so callers check their total.
    pub fn require_count(&self, count: usize) -> PyResult<()> {
        require(self.0.len() == count, "the parameters are not those that the Rust core reads")
    }

    /// The parameters that `setters` name, for `problems` problems of `width` targets each.
    pub fn table<Target>(
        &self,
        setters: &[Setter<Target>],
        problems: usize,
        width: usize,
    ) -> PyResult<Table<'_, Target>> {
        let column = |&(name, set): &Setter<Target>| {
            let (values, strides) = match self.0.iter().find(|entry| &*entry.0 == name) {
                Some((_, Given::Number(number))) => (std::slice::from_ref(number), [0, 0]),
                Some((_, Given::Array(array))) if array.shape() == [1, width] => {
                    (slice(array)?, [0, 1])
                }
                Some((_, Given::Array(array))) if array.shape() == [problems, width] => {
                    (slice(array)?, [width, 1])
                }
                _ => {
                    return Err(PyValueError::new_err(format!(
                        "{name} is missing, or does not match the batch"
                    )));
                }
            };
            Ok(Column { set, values, strides })
        };
        setters.iter().map(column).collect::<PyResult<_>>().map(Table)
    }
}

impl<Target> Table<'_, Target> {
    /// Whether every problem has the same values.
    pub fn is_shared(&self) -> bool {
        self.0.iter().all(|column| column.strides[0] == 0)
    }

    /// Sets the fields of one problem's target number `index`.
    pub fn fill(&self, problem: usize, index: usize, target: &mut Target) {
        for Column { set, values, strides } in &self.0 {
            set(target, values[problem * strides[0] + index * strides[1]]);
        }
    }
}
