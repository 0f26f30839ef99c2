//! The other commands, shards and the library on a history.

use std::fs;

use waferfit::{Pipeline, Results, Run};

use super::{Fab, PIPELINE, batch, points};
use crate::support::{Point, Table, assert_close};

/// Lots A and B in `out`, night by night, and all at once in `plain`. Only B has a fourth length.
fn in_both_layouts() -> Fab {
    let fab = Fab::with(&["A"]);
    fab.night(&[]).with_status(0);
    fab.add_lot("B", 0.45);
    let longer = points(0..4, 0.45).into_iter().filter(|point| point.l_um == 2.0);
    let longer: Vec<Point> = longer.map(|point| Point { l_um: 4.0, ..point }).collect();
    fab.save("B/longer", [Some("B"), Some("03")], &longer);
    fab.night(&[]).with_status(0);
    fab.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
    fab
}

#[test]
fn show_plot_and_the_library_give_what_they_do_of_a_plain_run() {
    let fab = in_both_layouts();
    for rows in [["--rows", "0"], ["--where", "lot=B"], ["--where", "lot=Z"]] {
        let show = |out| fab.waferfit(&["show", out, "vt", rows[0], rows[1]]).with_status(0).stdout;
        assert_eq!(show("out"), show("plain"));
    }
    fab.waferfit(&["show", "out"]).with_status(0).saying(&["partitioned, with 2 lots"]);

    let [history, plain] = ["out", "plain"].map(|out| Results::open(fab.path(out)).unwrap());
    assert_eq!(history.table("rsd.lines").unwrap(), plain.table("rsd.lines").unwrap());
    let (wide, whole) = (history.table("stats.wide").unwrap(), plain.table("stats.wide").unwrap());
    assert_eq!(wide.num_columns(), whole.num_columns());
    for (field, column) in whole.schema().fields().iter().zip(whole.columns()) {
        assert_eq!(&wide[field.name()], column, "{field}");
    }
    let row = [("lot", "A"), ("wafer", "03"), ("die_x", "1"), ("l_um", "1")];
    assert_eq!(history.plot("vt", &row).unwrap(), plain.plot("vt", &row).unwrap());
}

#[test]
fn export_describes_all_lots_or_one() {
    let fab = in_both_layouts();
    let exported = |args: &[&str]| {
        fab.waferfit(&[&["export", "--spice", "deck"], args].concat()).with_status(0);
        let deck = fs::read_to_string(fab.path("deck")).unwrap();
        let lines = deck.lines().filter_map(|line| line.strip_prefix(".param ")?.split_once(" = "));
        let moments = lines.filter(|(name, _)| name.ends_with("_nom") || name.ends_with("_sigma"));
        let number = |(name, value): (&str, &str)| (name.to_owned(), value.parse().unwrap());
        moments.map(number).collect::<std::collections::BTreeMap<String, f64>>()
    };
    fab.waferfit(&["run", "pipeline.yaml", "--input", "lots/B", "--out", "alone"]).with_status(0);
    for (args, plain) in [(&["out"][..], "plain"), (&["out", "--lot", "B"], "alone")] {
        let (found, expected) = (exported(args), exported(&[plain]));
        assert!(found.len() > 10 && found.keys().eq(expected.keys()));
        for (name, value) in expected {
            assert_close(found[&name], value, 1e-8 * value.abs());
        }
    }
    fab.waferfit(&["export", "out", "--spice", "deck", "--lot", "Z"]).with_status(2);
}

#[test]
fn compare_takes_either_layout() {
    let fab = in_both_layouts();
    for [a, b] in [["plain", "out"], ["out", "plain"]] {
        fab.waferfit(&["compare", a, b]).with_status(0).saying(&["only one run has it lot by lot"]);
    }
    fab.measure("A", "03", 0.41);
    fab.waferfit(&["run", "pipeline.yaml", "--out", "new", "--partitioned"]).with_status(0);
    fab.waferfit(&["compare", "out", "new"]).with_status(4).saying(&["stats", "vt"]);
    fab.waferfit(&["compare", "plain", "new"]).with_status(4);

    let one = Fab::with(&["A"]);
    one.night(&[]).with_status(0);
    one.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
    assert!(
        !one.waferfit(&["compare", "out", "plain"]).with_status(0).stdout.contains("not compared")
    );
}

#[test]
fn a_lots_report_is_made_again_only_when_the_lot_has_changed() {
    let fab = Fab::with(&["A", "B"]);
    fab.night(&["--report"]).with_status(0);
    let pages = || {
        ["A", "B"].map(|lot| {
            let page = fab.path(format!("out/_lots/lot={lot}/report.html"));
            page.metadata().ok().map(|page| page.modified().unwrap())
        })
    };
    let first = pages();
    assert!(first.iter().all(Option::is_some));
    fab.measure("B", "03", 0.5);
    fab.night(&[]).with_status(0);
    assert_eq!(pages(), [first[0], None]);
    fab.waferfit(&["report", "out"]).with_status(0);
    assert!(pages()[0] == first[0] && pages()[1] > first[1]);
    fab.waferfit(&["report", "out", "--die", "1,0"]).with_status(2).saying(&["--lot"]);
    fab.waferfit(&["report", "out", "--lot", "A", "--die", "1,0"]).with_status(0);
    assert!(pages()[0] > first[0]);
}

#[test]
fn shards_compute_only_what_is_new() {
    let fab = Fab::with(&["A"]);
    let in_shards = || {
        for shard in ["0/3", "1/3", "2/3"] {
            fab.night(&["--shard", shard]).with_status(0);
        }
        fab.waferfit(&["merge", "out"]).with_status(0);
    };
    in_shards();
    fab.add_lot("B", 0.5);
    let before = fab.inodes("*/lot=A/**/*.parquet");
    in_shards();
    assert_eq!(fab.inodes("*/lot=A/**/*.parquet"), before);
    assert_eq!(fab.count("vt", "wafers_computed"), 2);
    fab.write("pipeline.yaml", PIPELINE.replace("1e-7", "2e-7"));
    in_shards();
    assert_eq!([fab.count("vt", "wafers_computed"), fab.count("vt_cc", "wafers_computed")], [0, 4]);
    fab.assert_as_plain_run();
    assert_eq!(fab.written_by(&[]), [""; 0]);
    let submit =
        ["submit", "pipeline.yaml", "--out", "out", "--partitioned", "--shards", "2", "--print"];
    fab.waferfit(&submit).with_status(0).saying(&["--partitioned"]);
}

#[test]
fn tables_in_memory_add_to_a_history() {
    let fab = Fab::with(&[]);
    let add = |lot: &str, vt: f64| {
        let run = Run::new(Pipeline::from_text(PIPELINE).unwrap());
        let table = batch([Some(lot), Some("03")], &points(0..4, vt));
        run.batches([table]).out(fab.path("out")).partitioned(true).execute().unwrap()
    };
    let one = add("A", 0.4).table("vt").unwrap();
    let both = add("B", 0.5).table("vt").unwrap();
    assert_eq!(both.num_rows(), 2 * one.num_rows());
    assert_eq!(both.slice(0, one.num_rows()), one);
}

#[test]
fn trends_come_from_cached_summaries_and_span_archived_lots() {
    let fab = Fab::with(&["A", "B", "C", "D", "E/%é"]);
    let trend = "  trend: {uses: trend, needs: {of: [vt]}, with: {baseline: 5}}\n";
    fab.write("pipeline.yaml", format!("{PIPELINE}{trend}"));
    fab.night(&[]).with_status(0);
    fab.add_lot("F", 0.9);
    fab.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
    let assert_as_plain = || {
        for name in ["trend", "trend.signals", "trend.lots", "trend.signatures"] {
            let [found, expected] =
                ["out", "plain"].map(|out| Table::read(fab.path(format!("{out}/{name}.arrow"))));
            assert_eq!(found, expected, "{name}");
        }
    };
    fab.archive("A");
    fab.night(&["--report"]).with_status(0);
    assert_eq!([fab.count("trend", "lots_computed"), fab.count("trend", "lots_reused")], [1, 5]);
    assert_as_plain();
    let rows = fab.table("trend").rows;
    assert!(rows.iter().any(|row| row.text("lot") == "F" && !row.text("signal").is_empty()));

    let index = fs::read_to_string(fab.path("out/report.html")).unwrap();
    assert!(index.contains("_lots/lot=E%252F%2525%C3%A9/report.html"));
    assert!(fab.path("out/_lots/lot=E%2F%25é/report.html").is_file());

    fs::remove_dir_all(fab.path("out/.waferfit")).unwrap();
    fab.night(&[]).with_status(0);
    assert_as_plain();
    fab.write("pipeline.yaml", PIPELINE);
    fab.night(&[]).with_status(0);
    assert!(fab.found("out/trend*").is_empty());
}
