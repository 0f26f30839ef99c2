//! One grid cell of each compact model, and each polish, on a die of eight lengths.

use std::hint::black_box;

use criterion::Criterion;

use crate::extract::model::threshold::Body;
use crate::extract::model::{Map, current, example, threshold};

pub fn benchmarks(c: &mut Criterion) {
    let truth = example::model();
    // Cells beside the true ones, since an exact fit takes unusually many steps.
    let (sigma, l_mu_nm, vsat_cm_s) = (0.54, -20.0, 7e6);

    let samples = example::thresholds(&truth.threshold);
    let design = threshold::Design::new(truth.threshold.stack, samples, Body::Parabolic).unwrap();
    let cell = || design.staged(black_box([sigma, l_mu_nm]), 2);
    let map = Map::search([&[sigma], &[l_mu_nm]], 0, |_| vec![cell()]);
    c.bench_function("vt_model/cell", |b| b.iter(cell));
    c.bench_function("vt_model/polish", |b| b.iter(|| design.conclude(&map, true, 1.0)));

    let wafer = example::wafer(&truth);
    let design = current::Design::new(&truth.threshold, &example::curves(&wafer)).unwrap();
    let cell = || design.staged(black_box(vsat_cm_s), 2);
    let map = Map::search([&[vsat_cm_s]], 0, |_| vec![cell()]);
    c.bench_function("ids_model/cell", |b| b.iter(cell));
    c.bench_function("ids_model/polish", |b| b.iter(|| design.conclude(&map, true, 1.0)));
}
