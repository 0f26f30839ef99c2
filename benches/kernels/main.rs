//! Criterion benchmarks of the inner loops: `cargo bench`.
//!
//! The pure layers are compiled in from the source, so that the library need not make them public.

#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../../src/device/mod.rs"]
mod device;
#[path = "../../src/extract/mod.rs"]
mod extract;
#[path = "../../src/numeric/mod.rs"]
mod numeric;

mod curve;
mod model;

criterion::criterion_group!(kernels, curve::benchmarks, model::benchmarks);
criterion::criterion_main!(kernels);
