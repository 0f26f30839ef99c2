//! `pool: wafer`, and the evidence for σ, on lots from `synth`'s standard model, which is not the
//! one that is fitted.

use super::{Dies, POOLED, SYNTH_PROCESS, mean, pipeline, points_of, synthetic};
use crate::support::{Point, Record, Scratch, Table, assert_close, write_points};

fn nmos(dies: usize) -> Scratch {
    synthetic(&format!("--dies {dies} --polarity n --dead 0 --step-mv 50"))
}

fn fit(scratch: &Scratch, input: &str, vt_with: &str, ids_with: &str) -> [Dies; 2] {
    scratch.run(&pipeline(SYNTH_PROCESS, "{}", vt_with, ids_with), input);
    let truth = Table::read(scratch.path("lot/truth.csv"));
    ["vt_model", "ids_model"].map(|step| Dies::new(scratch.table(step), &truth))
}

#[test]
fn the_demo_s_parameters_are_trusted_and_have_statistics_and_maps() {
    let scratch = Scratch::new();
    scratch.waferfit(&["demo", "--out", "out"]).with_status(0);
    let (vt, ids) = (scratch.table("vt_model"), scratch.table("ids_model"));
    assert_eq!((vt.rows.len(), ids.rows.len()), (252, 252));
    for (table, column) in [(&vt, "vfb"), (&ids, "mu1")] {
        assert!(mean(table.rows.iter().map(|row| f64::from(row.trusts(column)))) >= 0.9);
    }
    for row in &ids.rows {
        assert!(row.number("rms_worst_pct") <= 8.0, "{row:?}");
        assert_close(row.number("vsat_cm_s") / 8e6, 1.0, 0.25);
    }
    // The holes never reach their v_sat, so theirs is assumed, and must not pass as measured.
    let share = |family| {
        mean(ids.all(&[("family", family)]).iter().map(|row| f64::from(row.trusts("vsat_cm_s"))))
    };
    assert!(share("nmos") >= 0.9 && share("pmos") == 0.0);

    let statistics = scratch.table("statistics");
    let page = std::fs::read_to_string(scratch.path("out/report.html")).unwrap();
    for column in ["vfb", "nch_cm3", "mu1", "r1_ohm_um"] {
        let own = |row: &&Record| row.text("parameter").ends_with(column);
        let rows: Vec<&Record> = statistics.rows.iter().filter(own).collect();
        assert!(rows.len() >= 6 && rows.iter().all(|row| row.maybe("mean").is_some()), "{column}");
        assert!(page.contains(&format!(r#""column":"{column}""#)), "{column} has no map");
    }
}

#[test]
fn dies_share_a_shape_and_follow_their_planted_values() {
    let scratch = nmos(21);
    let [vt, ids] = fit(&scratch, "lot", POOLED, POOLED);
    vt.assert_follows("vfb", "vt_shift", 0.98);
    vt.assert_follows("delta_l_um", "delta_l_um", 0.9);
    ids.assert_follows("mu1", "mu0", 0.95);
    ids.assert_follows("r1_ohm_um", "rsd_ohm_um", 0.9);
    for (found, truth) in vt.trusted("delta_l_um", "delta_l_um") {
        assert_close(found, truth, 0.018);
    }
    for (dies, column) in [(&vt, "kappa0"), (&vt, "l_mu_nm"), (&ids, "xi"), (&ids, "pooled_dies")] {
        assert!(dies.0.iter().all(|(row, _)| row.text(column) == dies.0[0].0.text(column)));
    }
    assert_eq!(ids.0[0].0.text("pooled_dies"), "21");
    assert_eq!(vt.share_trusted("l_mu_nm"), 0.0);

    // Either step may pool without the other.
    fit(&scratch, "lot", "{}", POOLED)[1].assert_follows("mu1", "mu0", 0.9);
    let [_, own] = fit(&scratch, "lot", POOLED, "{polish: true}");
    assert!(own.0.iter().all(|(row, _)| row.trusts("mu1") && row.text("pooled_dies").is_empty()));
}

#[test]
fn dead_odd_and_missing_devices_move_neither_their_die_nor_the_others() {
    let scratch = nmos(9);
    let [clean_vt, clean_ids] = fit(&scratch, "lot", POOLED, POOLED);
    let spoil = |point: Point| {
        let (vds, ids) = (point.vds, point.value);
        Some(match (point.die, point.l_um) {
            ((-1, -1), _) => Point { value: 1e-13 * (1e3 * point.vgs).sin(), ..point },
            ((-1, 0), 10.0) | ((-1, 1), 0.18) => return None,
            ((0, -1), 0.5) => Point { vgs: point.vgs + 0.06, ..point },
            // A probe with 40 Ω more.
            ((0, 1), 0.22) if vds > 0.0 => Point { value: ids / (1.0 + 40.0 * ids / vds), ..point },
            ((1, -1), ..1.5) => return None,
            _ => point,
        })
    };
    let points: Vec<Point> = points_of(&scratch).into_iter().filter_map(spoil).collect();
    write_points(scratch.path("spoiled.parquet"), &points);
    let [vt, ids] = fit(&scratch, "spoiled.parquet", POOLED, POOLED);

    let die = |row: &Record| (row.number("die_x") as i32, row.number("die_y") as i32);
    let checks = [
        (&vt, &clean_vt, "vfb", 0.004),
        (&vt, &clean_vt, "delta_l_um", 0.002),
        (&ids, &clean_ids, "mu1", 5.0),
        (&ids, &clean_ids, "r1_ohm_um", 8.0),
    ];
    for (spoiled, clean, column, tolerance) in checks {
        assert_eq!(spoiled.0.len(), 9);
        let mut shifts = Vec::new();
        for ((row, _), (before, _)) in spoiled.0.iter().zip(&clean.0) {
            if [(-1, -1), (1, -1)].contains(&die(row)) {
                assert_eq!(row.text("status"), "failed");
            } else {
                assert!(row.trusts(column), "{column}: {row:?}");
                shifts.push(row.number(column) - before.number(column));
            }
        }
        // The typical die is now made of other dies, which may move them all alike.
        let common = mean(shifts.iter().copied());
        assert_close(common, 0.0, 4.0 * tolerance);
        shifts.iter().for_each(|shift| assert_close(*shift, common, tolerance));
    }
    let set_aside =
        |dies: &Dies, at| dies.0.iter().find(|it| die(&it.0) == at).unwrap().0.number("set_aside");
    assert!(set_aside(&vt, (0, -1)) == 1.0 && set_aside(&ids, (0, 1)) > 0.0);
}

#[test]
fn a_die_of_another_process_is_doubted() {
    let scratch = nmos(9);
    let mut points = points_of(&scratch);
    for point in points.iter_mut().filter(|point| point.die == (1, 0)) {
        point.value /= 1.0 + 0.15 * point.vgs * point.vgs;
    }
    write_points(scratch.path("mixed.parquet"), &points);
    let [_, ids] = fit(&scratch, "mixed.parquet", POOLED, POOLED);
    for (row, _) in &ids.0 {
        assert_eq!(row.trusts("mu1"), !row.has(&[("die_x", "1"), ("die_y", "0")]), "{row:?}");
    }
}

#[test]
fn one_die_pools_with_itself_and_pins_are_held_to_its_curves() {
    let scratch = nmos(1);
    let rows = |vt_with: &str, ids_with: &str| {
        let [vt_with, ids_with] =
            [vt_with, ids_with].map(|with| format!("{{pool: wafer, polish: true, {with}}}"));
        fit(&scratch, "lot", &vt_with, &ids_with).map(|mut dies| dies.0.remove(0))
    };
    let [(vt, truth), (ids, _)] = rows("", "");
    assert!(vt.trusts("delta_l_um") && ids.grade() == ("ok", ""), "{vt:?} {ids:?}");
    assert_close(vt.number("delta_l_um"), truth.number("delta_l_um"), 0.018);

    let [(vt, _), (ids, _)] = rows("sigma: 0.2", "vsat_cm_s: 8e6");
    assert!(vt.trusts("sigma") && vt.has(&[("sigma", "0.2")]) && ids.grade() == ("ok", ""));
    let [(vt, _), (ids, _)] = rows("sigma: 0.5", "");
    assert_eq!([vt.text("reason"), ids.text("reason")], ["pin_contradicted", "suspect_vt_model"]);
    assert!(vt.trusts("vfb") && ids.trusts("mu1") && !ids.trusts("r1_ohm_um"));
    let [_, (ids, _)] = rows("", "vsat_cm_s: 1.4e7");
    assert!(!ids.trusts("vsat_cm_s"), "{ids:?}");
}

/// Mobility that falls as 1/Leff is exactly a longer channel to the currents.
#[test]
fn capacitance_fixes_sigma_where_mobility_droops() {
    let scratch = synthetic("--nominal --noise 0 --dies 1 --polarity n");
    let fit = |droop_um: f64, length: &str| {
        let table = Table::read(scratch.path("lot/wafer-01.parquet"));
        let capacitance = |row: &Record| {
            let (l_um, vgs) = (row.number("l_um"), row.number("vgs"));
            Some(Point {
                sweep: "cgc",
                l_um,
                vgs,
                vds: 0.0,
                value: row.maybe("cgc")?,
                ..Point::default()
            })
        };
        let mut points = points_of(&scratch);
        points.iter_mut().for_each(|it| it.value /= 1.0 + droop_um / (it.l_um - 0.04));
        points.extend(table.rows.iter().filter_map(capacitance));
        write_points(scratch.path("droop.parquet"), &points);
        let steps = format!(
            "families: {SYNTH_PROCESS}
steps:
  vt: {{uses: constant_current}}
  length: {{uses: {length}}}
  vt_model: {{uses: vt_model, needs: {{vt: vt, length: length}}, with: {POOLED}}}"
        );
        scratch.run(&steps, "droop.parquet");
        scratch.table("vt_model").one(&[]).clone()
    };
    for (droop_um, length, tolerance) in
        [(0.0, "shift_and_ratio", 0.01), (0.025, "cv_length", 0.003)]
    {
        let row = fit(droop_um, length);
        assert!(row.trusts("delta_l_um"), "{row:?}");
        assert_close(row.number("delta_l_um"), 0.04, tolerance);
    }
    assert!(fit(0.025, "shift_and_ratio").number("delta_l_um") < 0.03);
    let row = fit(-0.05, "cv_length");
    assert!(row.text("reason") == "length_contradicted" && row.trusts("vfb"), "{row:?}");
}
