//! Shares jobs among threads.
//!
//! The threads live for one call. A pool would outlive it, and hang in a forked child.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crate::{Error, Monitor};

struct Stop(AtomicBool);

impl Monitor for Stop {
    fn interrupted(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The calling thread's view: it alone may ask the caller's monitor, and it tells the others.
struct Relay<'a> {
    stop: &'a Stop,
    monitor: &'a dyn Monitor,
}

impl Monitor for Relay<'_> {
    fn interrupted(&self) -> bool {
        if self.monitor.interrupted() {
            self.stop.0.store(true, Ordering::Relaxed);
        }
        self.stop.interrupted()
    }

    fn report(&self, objective: f64, upper_bound: f64) {
        self.monitor.report(objective, upper_bound);
    }
}

/// Runs `work` on every job, on up to `threads` threads that each have a `Worker`.
///
/// The calling thread is one of them, and the only one that uses `monitor`. An interruption or an
/// error leaves the remaining jobs undone.
pub fn run_batch_with<Worker: Default, Job>(
    jobs: impl ExactSizeIterator<Item = Job> + Send,
    threads: usize,
    monitor: &dyn Monitor,
    work: impl Fn(&mut Worker, Job, &dyn Monitor) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let helpers = threads.min(jobs.len()).saturating_sub(1);
    let (jobs, stop) = (Mutex::new(jobs), Stop(AtomicBool::new(false)));
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = |monitor: &dyn Monitor| {
        let mut worker = Worker::default();
        while let Some(job) = next().filter(|_| !monitor.interrupted()) {
            work(&mut worker, job, monitor)
                .inspect_err(|_| stop.0.store(true, Ordering::Relaxed))?;
        }
        Ok(())
    };
    let relay = Relay { stop: &stop, monitor };
    if helpers == 0 {
        return drain(&relay);
    }
    std::thread::scope(|scope| {
        let (sender, results) = channel();
        for _ in 0..helpers {
            let (sender, drain, stop) = (sender.clone(), &drain, &stop);
            // If the system has no thread to give, the others do the work.
            let _ =
                std::thread::Builder::new().spawn_scoped(scope, move || sender.send(drain(stop)));
        }
        drop(sender);
        let mut outcome = drain(&relay);
        loop {
            match results.recv_timeout(Duration::from_millis(20)) {
                Ok(result) => outcome = outcome.and(result),
                Err(RecvTimeoutError::Timeout) => _ = relay.interrupted(),
                Err(RecvTimeoutError::Disconnected) => return outcome,
            }
        }
    })
}
