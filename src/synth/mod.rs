//! Synthetic lots with known parameters.
