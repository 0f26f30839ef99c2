//! Per-curve and per-device steps.
