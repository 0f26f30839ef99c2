//! The reproductions in `../shared/cases`, each with the right result that its README gives.

use crate::support::{Ended, Scratch, Table, assert_close, shared};

fn run(case: &str) -> (Scratch, Ended) {
    let scratch = Scratch::new();
    let ended =
        scratch.waferfit(&["run", &shared(&format!("../cases/{case}/p.yaml")), "--out", "out"]);
    (scratch, ended)
}

#[track_caller]
fn assert_thresholds(case: &str, table: &Table, expected: &[f64]) {
    let mut found: Vec<f64> = table.rows.iter().map(|row| row.number("vt")).collect();
    found.sort_by(f64::total_cmp);
    assert_eq!(found.len(), expected.len(), "{case}: {found:?}");
    found.iter().zip(expected).for_each(|(&found, &expected)| assert_close(found, expected, 1e-3));
}

#[test]
#[ignore = "needs ../shared"]
fn each_curve_gets_its_own_row() {
    for (case, thresholds) in [
        ("identity/die-columns", &[0.461, 0.511, 0.561][..]),
        ("identity/waferpro-header", &[0.411, 0.461, 0.511, 0.561]),
        ("identity/clarius-sheets", &[0.511, 0.561, 0.611]),
        ("identity/numbered-columns", &[0.466, 0.481]),
        ("identity/easyexpert-application", &[0.516, 0.595, 0.695]),
        ("identity/easyexpert-record-time", &[0.516]),
        ("identity/4155-stepped-title", &[0.516, 0.695]),
        ("identity/hive-other-names", &[0.516, 0.716]),
        ("identity/delta-table", &[0.516]),
        ("identity/record-as-time", &[0.516]),
        ("identity/unrecognised-neighbour", &[0.511, 0.611]),
        ("formats/compressed", &[0.511, 0.561, 0.611]),
        ("formats/held-source", &[-0.511]),
        ("formats/wide", &[0.511]),
        ("formats/wide-blocks", &[0.511, 0.690]),
        ("formats/no-header", &[0.511]),
        ("formats/metrics-ics", &[0.466, 0.481]),
        ("formats/sentaurus-plt", &[0.511]),
        ("formats/spice-raw", &[0.511]),
        ("formats/settings-below", &[0.511]),
        ("formats/constants-in-first-row", &[0.511]),
        ("formats/negated-copy", &[-0.511]),
    ] {
        let (scratch, ended) = run(case);
        ended.with_status(0);
        assert_thresholds(case, &scratch.table("vt"), thresholds);
    }
    for case in ["formats/metrics-ics", "formats/wide-blocks"] {
        assert_eq!(run(case).0.table("quality").all(&[("sweep", "idvd")]).len(), 2, "{case}");
    }
    let (scratch, _) = run("identity/mdm-minus-node");
    scratch.table("quality").one(&[("vds", "0.5"), ("vbs", "0")]);
}

#[test]
#[ignore = "needs ../shared"]
fn what_cannot_be_known_is_said() {
    for (case, status, words) in [
        ("identity/steps-without-bias", 0, &["defaults: {vds: ["][..]),
        ("identity/mdm-outer-sweep", 3, &["a.mdm", "`ve`"]),
        ("identity/mdm-log-cut", 1, &["truncated"]),
        ("identity/pattern-miss", 3, &["fets cold/a.csv", "fets cold/b.csv"]),
        ("formats/long-names", 1, &["50_mV) X", "50_mV) Y"]),
        ("formats/bias-in-file-name", 1, &["path_pattern: '"]),
    ] {
        let (scratch, ended) = run(case);
        ended.with_status(status).saying(words);
        match case {
            "identity/steps-without-bias" => {
                assert!(scratch.table("vt").all(&[("status", "ok")]).is_empty())
            }
            "identity/mdm-outer-sweep" => assert_eq!(scratch.table("vt").rows.len(), 4),
            "identity/pattern-miss" => assert_eq!(scratch.table("max_gm").rows.len(), 2),
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_lifted_probe_does_not_give_the_output_conductance() {
    let figures = run("verdicts/dead-retest").0.table("figures");
    assert_close(figures.one(&[("status", "suspect")]).number("gd"), 4e-5, 1e-5);
}
