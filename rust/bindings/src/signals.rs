//! Ctrl-C and progress reports while the GIL is released.

use std::cell::{Cell, OnceCell};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use movant_core::Monitor;
use pyo3::prelude::*;

/// Taking the GIL can mean waiting for another thread, so it is done seldom.
const PERIOD: Duration = Duration::from_millis(100);

pub(crate) struct Signals<'a> {
    progress: Option<&'a Py<PyAny>>,
    /// A batch's problems that are solved, and all of them.
    solved: Option<(&'a AtomicUsize, usize)>,
    due: Cell<Instant>,
    news: Cell<Option<(f64, f64)>>,
    raised: OnceCell<PyErr>,
}

impl<'a> Signals<'a> {
    pub fn new(progress: Option<&'a Py<PyAny>>) -> Self {
        Self {
            progress,
            solved: None,
            due: Cell::new(Instant::now() + PERIOD),
            news: Cell::new(None),
            raised: OnceCell::new(),
        }
    }

    /// Also tells `movant._progress` how many of `total` problems are `solved`.
    pub fn counting(self, solved: &'a AtomicUsize, total: usize) -> Self {
        Self { solved: (total > 1).then_some((solved, total)), ..self }
    }

    fn poll(&self) {
        let outcome = Python::attach(|py| {
            py.check_signals()?;
            if let (Some(progress), Some(news)) = (self.progress, self.news.take()) {
                progress.call1(py, news)?;
            }
            if let Some((solved, total)) = self.solved {
                let counts = (solved.load(Ordering::Relaxed), total);
                py.import("movant._progress")?.call_method1("report", counts)?;
            }
            Ok(())
        });
        if let Err(error) = outcome {
            let _ = self.raised.set(error);
        }
    }

    /// Delivers the last report, and passes on what a signal handler or `progress` raised.
    pub fn finish(self) -> PyResult<()> {
        if self.progress.is_some() && self.raised.get().is_none() {
            self.poll();
        }
        self.raised.into_inner().map_or(Ok(()), Err)
    }
}

impl Monitor for Signals<'_> {
    fn interrupted(&self) -> bool {
        if self.raised.get().is_none() && Instant::now() >= self.due.get() {
            self.poll();
            self.due.set(Instant::now() + PERIOD);
        }
        self.raised.get().is_some()
    }

    fn report(&self, objective: f64, upper_bound: f64) {
        self.news.set(Some((objective, upper_bound)));
    }
}
