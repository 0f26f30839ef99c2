//! Criterion benchmarks of the inner loops: `cargo bench`.

use waferfit_core::internal::{device, extract, numeric};

mod api;
mod curve;
mod model;
mod sweeps;

criterion::criterion_group!(kernels, api::benchmarks, curve::benchmarks, model::benchmarks);
criterion::criterion_main!(kernels);
