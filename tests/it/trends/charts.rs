//! The control charts, their signals and the gate.

use super::{OF_SWEEPS, history, pipeline, shifted, synthesised};
use crate::support::{Record, Scratch, Table, assert_close};

fn signalled(rows: &[&Record]) -> usize {
    rows.iter().filter(|row| !row.text("signal").is_empty()).count()
}

fn lots_in_order(scratch: &Scratch) -> Vec<String> {
    scratch.table("trend").rows.iter().map(|row| row.text("lot").to_owned()).collect()
}

#[test]
fn limits_are_those_worked_by_hand() {
    // Means 10, 12, 11, 15: their mean is 12, and their mean moving range 7/3.
    let scratch = Scratch::new();
    let rows = [(1, 10), (2, 12), (3, 11), (9, 15), (10, 13), (11, 19)]
        .map(|(lot, mean)| format!("L{lot},1,{}\nL{lot},2,{}\n", mean - 1, mean + 1));
    // Neither a failed value nor a doubted one counts.
    scratch.write("wat.csv", format!("lot,site,R\n{}L1,3,9.9e37\nL2,3,-999\n", rows.concat()));
    scratch.run(&pipeline("baseline: 4"), "wat.csv");
    assert_eq!(lots_in_order(&scratch), ["L1", "L2", "L3", "L9", "L10", "L11"]);
    let trend = scratch.table("trend");
    for row in &trend.rows {
        assert_close(row.number("centre"), 12.0, 1e-12);
        assert_close(row.number("lcl"), 5.794_326_241, 1e-8);
        assert_close(row.number("ucl"), 18.205_673_759, 1e-8);
        assert_close(row.number("sigma"), 2f64.sqrt(), 1e-12);
        let expected = if row.text("lot") == "L11" { "beyond_limits" } else { "" };
        assert_eq!((row.text("signal"), row.text("status")), (expected, "ok"));
    }
    assert_close(trend.one(&[("lot", "L2")]).number("ewma"), 11.68, 1e-12);
}

/// Each parameter is a history of its own, and so stands for a seed.
#[test]
fn a_shift_of_three_sigma_is_signalled_within_three_lots_in_nine_of_ten_histories() {
    const HISTORIES: usize = 300;
    let scratch = history(33, HISTORIES, |_, lot| (if lot > 30 { 3.0 } else { 0.0 }, 1.0));
    scratch.run(&pipeline(""), "wat.csv");
    let trend = scratch.table("trend");
    let rows: Vec<&Record> = trend.rows.iter().collect();
    let is_good = |lots: &&[&Record]| signalled(&lots[..30]) <= 2 && signalled(&lots[30..]) > 0;
    let good = rows.chunks(33).filter(is_good).count();
    println!("{good} of {HISTORIES}");
    assert!(rows.len() == 33 * HISTORIES && 10 * good >= 9 * HISTORIES, "{good}");
}

#[test]
fn one_true_signal_ranks_above_the_false_alarms_of_two_hundred_parameters() {
    let scratch = history(40, 200, shifted(77, 38, 5.0));
    scratch.try_run(&pipeline("gate: {}"), "wat.csv").with_status(4).saying(&["L40", "wat.P77"]);
    let signals = scratch.table("trend.signals");
    assert!(signals.rows[0].has(&[("parameter", "P77"), ("last_lot", "L40"), ("strong", "true")]));
    assert_close(signals.rows[0].number("change"), 5.0, 2.0);
    let lots = scratch.table("trend.lots");
    let sum = |name| lots.rows[20..37].iter().map(|lot| lot.number(name)).sum::<f64>();
    println!("{} against {}", sum("signals"), sum("expected_false"));
    assert_close(sum("signals") / sum("expected_false"), 1.0, 0.35);
    assert!(sum("strong") <= 2.0, "{}", sum("strong"));
}

#[test]
fn the_gate_judges_only_the_newest_lots() {
    let scratch = history(30, 3, |at, lot| (if (at, lot) == (1, 28) { 12.0 } else { 0.0 }, 1.0));
    scratch.run(&pipeline("gate: {}"), "wat.csv");
    scratch.try_run(&pipeline("gate: {lots: 3}"), "wat.csv").with_status(4).saying(&["L28", "P1"]);
    let misspelt = pipeline("parameters: [P0, Q1], gate: {}");
    scratch.try_run(&misspelt, "wat.csv").with_status(4).saying(&["`Q1`"]);
}

#[test]
fn a_wider_spread_is_signalled() {
    let scratch = history(25, 1, |_, lot| (0.0, if lot == 25 { 6.0 } else { 1.0 }));
    scratch.run(&pipeline(""), "wat.csv");
    let signals = scratch.table("trend.signals");
    assert_eq!(signals.one(&[("chart", "spread")]).text("first_lot"), "L25");
}

#[test]
fn lots_are_in_order_of_time_and_an_undated_one_keeps_its_place() {
    let scratch = Scratch::new();
    let text = "lot,date,R\nA1,2025-03-01,1\nA2,,2\nA3,2025-01-01,3\nA10,2025-02-01,4\n";
    scratch.write("wat.csv", text);
    scratch.run(&pipeline(""), "wat.csv").saying(&["1 lot without `tested_at`"]);
    assert_eq!(lots_in_order(&scratch), ["A3", "A2", "A10", "A1"]);
    assert_eq!(scratch.table("trend").rows[0].grade(), ("suspect", "short_baseline"));
}

#[test]
fn synth_plants_a_shift_and_a_drift_that_given_limits_catch_in_a_pmos() {
    let scratch = synthesised(
        "--lots 6 --wafers 1 --dies 2 --nominal --shift-mv 20 --drift-mv-per-lot 5 --from-lot 5",
    );
    scratch.run(OF_SWEEPS, "lots");
    let means: Vec<f64> =
        scratch.table("trend").rows.iter().map(|row| row.number("mean")).collect();
    let truth = Table::read(scratch.path("lots/truth-lot.csv"));
    for (lot, planted) in [0.0, 0.0, 0.0, 0.0, 0.025, 0.03].into_iter().enumerate() {
        assert_close(means[0] - means[lot], planted, 5e-4);
        assert_close(truth.rows[lot].number("vt_lot"), planted, 1e-12);
    }
    let newest = scratch.table("trend.lots").rows[5].clone();
    assert!(newest.has(&[("lot", "SYNTH006"), ("tested_at", "2025-01-06T00:00:00")]));

    let (lcl, ucl) = (-means[0] - 0.027, -means[0] + 0.027);
    let given =
        format!("[vt], gate: {{}}, limits: [{{parameter: vt, lcl: {lcl}, ucl: {ucl}}}]}}}}");
    scratch.try_run(&OF_SWEEPS.replace("[vt]}}", &given), "lots").with_status(4);
    let trend = scratch.table("trend");
    assert_close(trend.rows[0].number("lcl"), -ucl, 1e-12);
    assert_eq!(trend.one(&[("signal", "beyond_limits")]).text("lot"), "SYNTH006");
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let scratch = history(25, 50, shifted(3, 22, 4.0));
    scratch.write("p.yaml", format!("version: 1\ninput: {{path: wat.csv}}\n{}", pipeline("")));
    let tables = |threads| {
        scratch.waferfit(&["run", "p.yaml", "--out", threads, "--threads", threads]).with_status(0);
        ["trend", "trend.signals", "trend.lots", "trend.signatures"]
            .map(|name| std::fs::read(scratch.path(format!("{threads}/{name}.arrow"))).unwrap())
    };
    assert!(tables("1") == tables("5"));
}
