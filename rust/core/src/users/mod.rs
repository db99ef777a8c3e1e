//! Users with one movable antenna each, on an uplink to a fixed station. [`solver`] is the way in.

pub(crate) mod bound;
pub(crate) mod exhaustive;
pub(crate) mod global;
pub(crate) mod local;
pub(crate) mod model;
pub(crate) mod native;
pub(crate) mod power;
pub(crate) mod solver;
