//! Necessary conditions over a box, of the form "this must not be negative".
//!
//! Each is a sum of parabolas, one for each coordinate, so its greatest value is found exactly, one
//! coordinate at a time. If that is negative, no design in the box meets it. Otherwise each side is
//! cut down to where the condition can hold.

use crate::math::dense::add_scaled;
use crate::math::simd::{larger, smaller};

/// A cut keeps this further share of its span, for rounding.
const CUT_MARGIN: f64 = 1e-9;
/// With a discriminant below this share of its terms, rounding decides the roots, and no cut is made.
const DOUBLE_ROOT: f64 = 1e-12;

/// A function of δ, the displacements from the box's centre as shares of its radii:
///
/// ```text
/// constant + Σ_i (linear_i δ_i + square_i δ_i²) − delay_weight · (delay − the box's least delay)
/// ```
#[derive(Clone, Default)]
pub(super) struct Row {
    pub constant: f64,
    /// [linear, square] for each dimension.
    pub terms: Vec<[f64; 2]>,
    pub delay_weight: f64,
}

/// One dimension of the box.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    /// The δ that are still possible.
    pub low: f64,
    pub high: f64,
    /// This motor's delay, less the box's least delay, is at least the first + the second × δ.
    pub extra_delay: [f64; 2],
}

impl Span {
    /// A term's value in the middle of the span, and how far its tangent rises from there to the end.
    #[inline]
    pub fn tangent(&self, [linear, square]: [f64; 2]) -> [f64; 2] {
        let middle = 0.5 * (self.low + self.high);
        let slope = linear + 2.0 * square * middle;
        [middle * (linear + square * middle), slope * (self.high - middle)]
    }
}

/// Where a term is greatest in a span.
#[inline]
fn maximiser([linear, square]: [f64; 2], span: &Span) -> f64 {
    if square < 0.0 {
        smaller(larger(-0.5 * linear / square, span.low), span.high)
    } else if linear + square * (span.low + span.high) > 0.0 {
        span.high
    } else {
        span.low
    }
}

/// The most that a term reaches in a span.
#[inline]
fn maximum(term: [f64; 2], span: &Span) -> f64 {
    let x = maximiser(term, span);
    x * (term[0] + term[1] * x)
}

impl Row {
    pub fn new(dimensions: usize) -> Self {
        Self { terms: vec![[0.0; 2]; dimensions], ..Self::default() }
    }

    #[inline]
    pub fn assign(&mut self, other: &Self) {
        self.constant = other.constant;
        self.delay_weight = other.delay_weight;
        self.terms.copy_from_slice(&other.terms);
    }

    #[inline]
    pub fn clear(&mut self) {
        self.constant = 0.0;
        self.delay_weight = 0.0;
        self.terms.fill([0.0; 2]);
    }

    #[inline]
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.constant += factor * other.constant;
        self.delay_weight += factor * other.delay_weight;
        add_scaled(self.terms.as_flattened_mut(), factor, other.terms.as_flattened());
    }

    /// Replaces the delay by a weighted mean of the motors' delays, none of which exceeds it. Any
    /// weights are valid. These cancel the slope of each motor's term, in the `order` given.
    #[inline]
    pub fn bound_delay(&mut self, spans: &[Span], order: &[usize]) {
        for &i in order {
            let extra_delay = spans[i].extra_delay;
            let share = (self.terms[i][0] / extra_delay[1]).min(self.delay_weight);
            if share > 0.0 {
                self.constant -= share * extra_delay[0];
                self.terms[i][0] -= share * extra_delay[1];
                self.delay_weight -= share;
            }
        }
        self.delay_weight = 0.0;
    }

    /// The value at the box's centre, where the delay exceeds its least by `extra_delay`.
    #[inline]
    pub fn at_centre(&self, extra_delay: f64) -> f64 {
        self.constant - self.delay_weight * extra_delay
    }

    /// An upper bound over the spans.
    #[inline]
    pub fn most(&self, spans: &[Span]) -> f64 {
        self.constant
            + self.terms.iter().zip(spans).map(|(term, span)| maximum(*term, span)).sum::<f64>()
    }

    /// Narrows the spans to where the row can hold. Returns the most that it reaches, or None if that
    /// is negative. A NaN, from overflow, narrows nothing.
    pub fn contract(&self, spans: &mut [Span]) -> Option<f64> {
        let surplus = self.most(spans);
        if surplus < 0.0 {
            return None;
        }
        for (&[linear, square], span) in self.terms.iter().zip(spans) {
            // Each term must make up what the others, at their best, leave wanting.
            let needed = maximum([linear, square], span) - surplus;
            let short = |x: f64| x * (linear + square * x) < needed;
            let (cut_low, cut_high) = (short(span.low), short(span.high));
            let discriminant = linear * linear + 4.0 * square * needed;
            if !(cut_low || cut_high) || !(discriminant > DOUBLE_ROOT * linear * linear) {
                continue;
            }
            // The roots where the term rises through `needed` and falls through it.
            let half = -0.5 * (linear + discriminant.sqrt().copysign(linear));
            let (near, far) = (-needed / half, half / square);
            let (rising, falling) =
                if linear.is_sign_positive() { (near, far) } else { (far, near) };
            let margin = CUT_MARGIN * (span.high - span.low);
            if cut_low && rising <= span.high {
                span.low = span.low.max(rising - margin);
            }
            if cut_high && falling >= span.low {
                span.high = span.high.min(falling + margin);
            }
        }
        Some(surplus)
    }
}
