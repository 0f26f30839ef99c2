//! Turns a decoder's panic into its file's error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });

/// Whether a panic on this thread is a decoder's on a corrupt file, which becomes that file's error.
/// A program's panic hook can ask, so as to stay quiet.
pub fn is_panic_caught() -> bool {
    GUARDED.get()
}

/// Runs a third-party decoder, for which a corrupt file can be a panic.
pub fn guarded<T, E: From<String>>(decode: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    outcome.unwrap_or_else(|_| {
        Err("its content is damaged; write or copy the file again".to_owned().into())
    })
}
