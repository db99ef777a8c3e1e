//! What can be wrong with an input. An infeasible problem is a [`Status`](crate::Status) instead.

/// A rejected input.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A slice's length does not fit the problem's sizes.
    #[error("{name} must have {expected} entries; got {got}")]
    Length {
        /// The argument.
        name: &'static str,
        /// The length that the sizes imply.
        expected: usize,
        /// Its length.
        got: usize,
    },
    /// A value is outside its range.
    #[error("{name} must be {needed}; got {got}")]
    Range {
        /// The argument or field.
        name: &'static str,
        /// The range, in words.
        needed: &'static str,
        /// The value.
        got: f64,
    },
    /// The arguments are each in order, but do not go together.
    #[error("{0}")]
    Incompatible(&'static str),
    /// The processor lacks an instruction set.
    #[error("the SIMD level must be one of {available} on this processor; got {name:?}")]
    SimdLevel {
        /// The level that was asked for.
        name: String,
        /// The levels that there are.
        available: String,
    },
}

#[inline]
pub(crate) fn require_length(name: &'static str, got: usize, expected: usize) -> Result<(), Error> {
    if got == expected { Ok(()) } else { Err(Error::Length { name, expected, got }) }
}

#[inline]
pub(crate) fn require_kind(holds: bool, complaint: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Incompatible(complaint)) }
}

/// Requires that `got` is finite and that `holds`.
#[inline]
pub(crate) fn require(
    name: &'static str,
    got: f64,
    holds: bool,
    needed: &'static str,
) -> Result<(), Error> {
    if holds && got.is_finite() { Ok(()) } else { Err(Error::Range { name, needed, got }) }
}

#[inline]
pub(crate) fn require_positive(name: &'static str, got: f64) -> Result<(), Error> {
    require(name, got, got > 0.0, "positive and finite")
}

#[inline]
pub(crate) fn require_not_negative(name: &'static str, got: f64) -> Result<(), Error> {
    require(name, got, got >= 0.0, "finite and not negative")
}
