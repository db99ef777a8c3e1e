//! Run-time choice of the instruction set.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::Arch;

use crate::Error;

static LEVELS: OnceLock<Vec<(&'static str, Arch)>> = OnceLock::new();
/// An index into `LEVELS`, which is best first.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

fn detect() -> Vec<(&'static str, Arch)> {
    let mut levels = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        levels.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))));
        levels.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))));
    }
    #[cfg(target_arch = "aarch64")]
    levels.extend(pulp::aarch64::Neon::try_new().map(|simd| ("neon", Arch::Neon(simd))));
    levels.push(("scalar", Arch::Scalar));
    levels
}

#[inline]
fn current() -> (&'static str, Arch) {
    LEVELS.get_or_init(detect)[CHOSEN.load(Ordering::Relaxed)]
}

#[inline]
pub(crate) fn arch() -> Arch {
    current().1
}

/// The instruction sets that this processor has, best first.
pub fn levels() -> Vec<&'static str> {
    LEVELS.get_or_init(detect).iter().map(|level| level.0).collect()
}

/// The instruction set in use.
pub fn level() -> &'static str {
    current().0
}

/// Makes the whole process use one of [`levels`].
pub fn use_level(name: &str) -> Result<(), Error> {
    let available = levels();
    let index = available.iter().position(|level| *level == name);
    let unknown = || Error::SimdLevel { name: name.to_owned(), available: available.join(", ") };
    CHOSEN.store(index.ok_or_else(unknown)?, Ordering::Relaxed);
    Ok(())
}

/// Compiles `$body` once for each instruction set, with `$simd` as its token, and runs the chosen
/// one. Whatever the body calls must be `#[inline(always)]` to be compiled with it.
macro_rules! dispatch {
    ($simd:ident => $body:expr) => {
        match $crate::math::simd::arch() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::math::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::math::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::math::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
}
pub(crate) use dispatch;

/// Makes a closure `FnOnce` alone. Any other kind is called through a shim that may not be inlined,
/// and the body would then be compiled without the instruction set.
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// The `f64` lanes of one instruction set's registers.
#[inline(always)]
pub(crate) fn lanes<S: pulp::Simd>(_: S) -> usize {
    S::F64_LANES
}

/// The most `f64` lanes of any instruction set. Buffers are padded to a multiple of it.
pub(crate) const LANES: usize = 8;

#[inline]
pub(crate) fn padded(length: usize) -> usize {
    length.max(1).next_multiple_of(LANES)
}

/// `f64::max` without its NaN rule, which stops loops from vectorising.
#[inline(always)]
pub(crate) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// `f64::min` without its NaN rule.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
