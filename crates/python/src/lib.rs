//! The native half of waferfit's Python package.
