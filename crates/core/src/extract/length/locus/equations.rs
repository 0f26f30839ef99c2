//! Weighted least squares by QR, since the locus fit's valleys are too flat for normal equations.

use std::array::from_fn;

use nalgebra::{DMatrix, DVector};

use super::form::{Coefficients, value};

/// A gradient, and the value that it should have, both over the standard error.
pub type Equation = (Coefficients, f64);

pub fn combine(a: Coefficients, factor: f64, b: Coefficients) -> Coefficients {
    from_fn(|at| a[at] + factor * b[at])
}

pub fn equation(gradient: Coefficients, target: f64, error: f64) -> Equation {
    (gradient.map(|entry| entry / error), target / error)
}

pub fn unit(at: usize) -> Coefficients {
    from_fn(|other| f64::from(u8::from(other == at)))
}

pub fn squares(equations: &[Equation], values: &Coefficients) -> f64 {
    equations.iter().map(|(gradient, target)| (target - value(gradient, values)).powi(2)).sum()
}

pub fn columns(equations: &[Equation], free: &[usize]) -> DMatrix<f64> {
    DMatrix::from_fn(equations.len(), free.len(), |row, column| equations[row].0[free[column]])
}

/// One Gauss-Newton step in the `free` coefficients, which is exact unless they include an offset.
pub fn step(
    equations: &[Equation],
    free: &[usize],
    mut values: Coefficients,
) -> Option<Coefficients> {
    let misses = equations.iter().map(|(gradient, target)| target - value(gradient, &values));
    let mut misses = DVector::from_iterator(equations.len(), misses);
    let factors = columns(equations, free).qr();
    factors.q_tr_mul(&mut misses);
    let change = factors.r().solve_upper_triangular(&misses.rows(0, free.len()))?;
    free.iter().zip(&change).for_each(|(&at, change)| values[at] += change);
    values.iter().all(|value| value.is_finite()).then_some(values)
}
