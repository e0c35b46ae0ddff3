//! A job's iterations as a table, for whoever wants to see why a solve was slow or fell short.

use std::fmt::{self, Write};

/// Holds no text unless a trace was asked for.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace(Option<String>);

impl Trace {
    pub(crate) fn new(wanted: bool) -> Self {
        Self(wanted.then(String::new))
    }

    /// Adds a row. `gap` is proven in a row that is a "proof", and an estimate in any other.
    pub(crate) fn row(&mut self, sweep: u32, what: &str, objective: f64, gap: f64, steps: &[f64]) {
        let Some(text) = &mut self.0 else { return };
        if text.is_empty() {
            text.push_str("sweep  kind          objective        gap  steps\n");
        }
        // Writing to a string cannot fail.
        let _ = write!(text, "{sweep:5}  {what:6} {objective:16.9e} {gap:10.2e}");
        for step in steps {
            let _ = write!(text, "  {step:.3}");
        }
        text.push('\n');
    }

    pub(crate) fn append(&mut self, later: &Self) {
        if let (Some(text), Some(later)) = (&mut self.0, &later.0) {
            text.push_str(later);
        }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.as_deref().unwrap_or_default())
    }
}
