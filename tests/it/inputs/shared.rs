//! Real exports, against tables that were made from them by other means.

use std::collections::BTreeSet;

use super::fixture::*;
use super::import::import;
use crate::support::{Record, Scratch, Table, assert_close, repository, shared};

fn imported(scratch: &Scratch, pipeline: &str, input: &str) -> Table {
    import(scratch, pipeline, &shared(input)).with_status(0);
    Table::read(scratch.path("table.parquet"))
}

/// The cells of these columns, with numbers spelled one way.
fn cells(row: &Record, names: &[&str]) -> Vec<String> {
    let spelled = |name: &&str| {
        row.maybe(name).map_or(row.text(name).to_owned(), |value| (value + 0.0).to_string())
    };
    names.iter().map(spelled).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn mdm_folders_import_as_the_matching_rows_of_their_tables() {
    let keys = ["lot", "wafer", "die_x", "die_y", "family", "device", "temp_k"];
    let all = [
        &keys[..],
        &["polarity", "w_um", "l_um", "multiplier", "sweep", "vgs", "vds", "vbs", "ids", "cgc"],
    ]
    .concat();
    for (project, not_in_table) in [("ihp-sg13g2", 0), ("sky130", 1)] {
        let pipeline = repository(&format!("pipelines/{project}.yaml"));
        let found = imported(&Scratch::new(), &pipeline, &format!("{project}/mdm"));
        let table = Table::read(shared(&format!("{project}/measurements.parquet")));
        let devices = |table: &Table| -> BTreeSet<_> {
            table.rows.iter().map(|row| cells(row, &keys)).collect()
        };
        let (ours, theirs) = (devices(&found), devices(&table));
        assert_eq!(ours.difference(&theirs).count(), not_in_table, "{project}");
        let points = |table: &Table| {
            let in_both = |row: &&Record| {
                [&ours, &theirs].iter().all(|devices| devices.contains(&cells(row, &keys)))
            };
            let mut points: Vec<_> =
                table.rows.iter().filter(in_both).map(|row| cells(row, &all)).collect();
            points.sort();
            points
        };
        let (ours, theirs) = (points(&found), points(&table));
        assert!(ours.len() > 10_000);
        assert_eq!(ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs), None);
        assert_eq!(ours.len(), theirs.len());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn each_instrument_sample_gives_the_expected_points() {
    let expected = Table::read(shared("instruments/expected.csv"));
    let scratch = with_file("pipeline.yaml", format!("version: 1\n{CHANNELS}"));
    for (sample, count) in [
        ("easyexpert-stepped.csv", 219),
        ("easyexpert-short.csv", 219),
        ("tab-with-units.txt", 219),
        ("easyexpert-double.csv", 146),
    ] {
        let found = imported(&scratch, "pipeline.yaml", &format!("instruments/{sample}"));
        assert_eq!(found.rows.len(), count, "{sample}");
        // The double sweep comes back over the 73 points at Vbs = 0.
        let order = (0..count).map(|row| if count == 146 { row.min(145 - row) } else { row });
        for (row, expected) in found.rows.iter().zip(order.map(|row| &expected.rows[row])) {
            assert_eq!(cells(row, &["vgs", "vds", "vbs"]), cells(expected, &["vgs", "vds", "vbs"]));
            assert_close(row.number("ids") / expected.number("ids"), 1.0, 5e-5);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_keithley_workbook_gives_its_output_curves() {
    let scratch = with_file("pipeline.yaml", format!("version: 1\n{SIZED}"));
    let found =
        imported(&scratch, "pipeline.yaml", "instruments/keithley/nmos3 pattern2 chip19.xls");
    assert_eq!(found.all(&[("sweep", "idvd"), ("vbs", "0")]).len(), 7 * 51);
    assert_eq!(
        found.one(&[("vgs", "2"), ("vds", "0.2")]).number("ids"),
        0.000_132_384_142_489_172_52
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_foundries_pipelines_run_on_their_files_and_on_their_tables() {
    // Each foundry's limits for its long n-channel device.
    for (project, device, limits) in
        [("ihp-sg13g2", "W10u0_L10u0_S541_5", 0.16..0.24), ("sky130", "8392_5_6", 0.515..0.567)]
    {
        let scratch = Scratch::new();
        let thresholds = ["mdm", "measurements.parquet"].map(|input| {
            let (pipeline, input) = (
                repository(&format!("pipelines/{project}.yaml")),
                shared(&format!("{project}/{input}")),
            );
            scratch.waferfit(&["run", &pipeline, "--input", &input, "--out", "out"]).with_status(0);
            let vt = scratch.table("vt");
            let rows = vt.all(&[("device", device), ("vbs", "0"), ("status", "ok")]);
            rows.iter()
                .find(|row| row.maybe("temp_k").is_none_or(|kelvin| kelvin == 300.0))
                .unwrap()
                .number("vt")
        });
        assert!(
            thresholds[0] == thresholds[1] && limits.contains(&thresholds[0]),
            "{thresholds:?}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_folder_gives_the_results_of_the_table_in_it() {
    for (folder, table) in
        [("spice-wafer", "wafer"), ("ihp-sg13g2", "measurements"), ("sky130", "measurements")]
    {
        let scratch = Scratch::new();
        let expected = Results::of(&scratch, STEPS, &shared(&format!("{folder}/{table}.parquet")));
        scratch.run(STEPS, &shared(folder)).saying(&["Passed over"]);
        assert_eq!(Results::last(&scratch), expected);
    }
}
