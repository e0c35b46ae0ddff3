//! The `basinplan._cddp` module: the only part of the crate that knows Python.

mod network;
mod search;
mod simulate;
mod solve;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::{Cancelled, InvalidInput, Stop};

/// How often a waiting caller looks for Ctrl-C.
const SIGNAL_POLL: Duration = Duration::from_millis(50);

pyo3::create_exception!(basinplan._cddp, SolverError, PyRuntimeError, "A bug in the solver.");

impl From<InvalidInput> for PyErr {
    fn from(error: InvalidInput) -> Self {
        PyValueError::new_err(error.0)
    }
}

#[pyclass(frozen, module = "basinplan._cddp")]
#[derive(Default)]
struct Cancel(AtomicBool);

#[pymethods]
impl Cancel {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Turns a panic into a `SolverError`. PyO3's own exception for one is a `BaseException`, which
/// passes through `except Exception`. Every function that Python calls does its work inside this.
fn catch_panic<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let reason = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no reason given");
        Err(SolverError::new_err(format!("the solver failed, which is a bug: {reason}")))
    })
}

/// Does `work` with the GIL released, and stops it on a cancel, which gives `None`, or on Ctrl-C.
///
/// Python runs signal handlers on the calling thread only, so that one waits while another works.
fn interruptible<T: Send>(
    py: Python<'_>,
    cancel: &Cancel,
    work: impl FnOnce(Stop) -> Result<T, Cancelled> + Send,
) -> PyResult<Option<T>> {
    let interrupted = AtomicBool::new(false);
    let stop = || cancel.is_set() || interrupted.load(Ordering::Relaxed);
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            let work = move || sender.send(catch_panic(|| Ok(work(&stop).ok())));
            std::thread::Builder::new().spawn_scoped(scope, work)?;
            loop {
                match receiver.recv_timeout(SIGNAL_POLL) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) => {
                        // While the interpreter shuts down there is nobody left to interrupt.
                        Python::try_attach(|py| py.check_signals())
                            .unwrap_or(Ok(()))
                            .inspect_err(|_| interrupted.store(true, Ordering::Relaxed))?;
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(SolverError::new_err("the solver ended without an answer"));
                    }
                }
            }
        })
    })
}

/// Panics on a worker thread, so that tests can follow a real panic through to its caller.
#[pyfunction]
fn panic(py: Python<'_>, cancel: &Cancel) -> PyResult<Option<()>> {
    interruptible(py, cancel, |_| panic!("a panic was asked for"))
}

#[pymodule(name = "_cddp")]
mod module {
    #[pymodule_export]
    use super::{Cancel, SolverError, network::Network, panic, solve::solve};

    #[pymodule_export]
    use super::simulate::{Simulator, simulate};

    #[pymodule_export]
    use super::search::{tighten_tree, tree_depths};

    #[pymodule_export]
    const TOLERANCE: f64 = crate::TOLERANCE;
}
