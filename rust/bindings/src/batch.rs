//! Runs a batch of problems of any kind, without the GIL.

use std::sync::atomic::{AtomicUsize, Ordering};

use movant_core::{Error, Monitor, run_batch_with};
use pyo3::prelude::*;

use crate::convert::value_error;
use crate::signals::Signals;

pub(crate) struct Batch<'a> {
    /// Empty for a single problem, whose per-problem results are scalars.
    pub shape: &'a [usize],
    pub size: usize,
    pub progress: Option<&'a Py<PyAny>>,
    threads: usize,
}

impl<'a> Batch<'a> {
    pub fn new(shape: &'a [usize], threads: usize) -> Self {
        let size = shape.iter().fold(1usize, |size, length| size.saturating_mul(*length));
        Self { shape, size, progress: None, threads: threads.max(1) }
    }

    /// How many problems a thread takes at a time: at most `most`, and few enough to share evenly.
    pub fn chunk(&self, most: usize) -> usize {
        (self.size / self.threads.saturating_mul(64)).clamp(1, most)
    }

    /// Calls `work` with each problem's index. `outputs` has an item for each `chunk` of problems,
    /// and each thread has its own `Worker`.
    pub fn run<Worker: Default, Output: Send>(
        &self,
        py: Python,
        chunk: usize,
        outputs: impl ExactSizeIterator<Item = Output> + Send,
        work: impl Fn(&mut Worker, usize, &dyn Monitor, &mut Output) -> Result<(), Error> + Sync,
    ) -> PyResult<()> {
        py.detach(|| {
            let solved = AtomicUsize::new(0);
            let signals = Signals::new(self.progress).counting(&solved, self.size);
            let jobs = outputs.enumerate();
            let outcome = run_batch_with(jobs, self.threads, &signals, |worker, job, monitor| {
                let (first, mut output) = (job.0 * chunk, job.1);
                let indices = first..self.size.min(first + chunk);
                indices.clone().try_for_each(|index| work(worker, index, monitor, &mut output))?;
                solved.fetch_add(indices.len(), Ordering::Relaxed);
                Ok(())
            });
            signals.finish()?;
            outcome.map_err(value_error)
        })
    }
}
