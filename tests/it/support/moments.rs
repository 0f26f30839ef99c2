//! Sample moments, written out plainly.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum::<f64>() / (a.len() - 1) as f64
}

pub fn sigma(values: &[f64]) -> f64 {
    covariance(values, values).sqrt()
}

pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(a, b) / (sigma(a) * sigma(b))
}
