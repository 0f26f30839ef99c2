//! Stops a run from outside.
//!
//! A run has a thread pool of its own, whose threads all hold its token. So any long loop can ask
//! [`is_cancelled`], and skip the rest of its work: the run asks again before it keeps a result.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Stops the runs that were given it, or a clone of it.
///
/// A cancelled run publishes nothing, unless it had already begun to. Wafers that it finished stay
/// in its folder's cache.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

thread_local! {
    static TOKEN: RefCell<Option<Cancel>> = const { RefCell::new(None) };
}

impl Cancel {
    /// A token that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the runs to stop, and returns at once. It cannot be undone.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    /// Makes this the token of the calling thread while it does `work`.
    pub(crate) fn govern(&self, work: impl FnOnce()) {
        TOKEN.set(Some(self.clone()));
        work();
        TOKEN.set(None);
    }
}

/// Whether the run that this thread works for has been cancelled.
pub fn is_cancelled() -> bool {
    TOKEN.with_borrow(|token| token.as_ref().is_some_and(Cancel::is_cancelled))
}
