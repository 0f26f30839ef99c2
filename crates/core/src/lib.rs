//! MOSFET parameter extraction on slices, with no tables, files or threads.

mod numeric;

mod device;

mod extract;

/// What the `waferfit` package builds on. It is no part of the API, and changes without notice.
#[doc(hidden)]
pub mod internal {
    pub mod numeric {
        pub use crate::numeric::*;
    }
    pub mod device {
        pub use crate::device::*;
    }
    pub mod extract {
        pub use crate::extract::*;
    }
}
