//! Bounded nonlinear least squares with exact Jacobians.
