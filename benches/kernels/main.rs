//! Criterion benchmarks of the inner loops: `cargo bench`.

use waferfit_core::internal::{device, extract, numeric};

mod curve;
mod model;

criterion::criterion_group!(kernels, curve::benchmarks, model::benchmarks);
criterion::criterion_main!(kernels);
