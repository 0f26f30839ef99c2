use std::collections::BTreeSet;
use std::fs;
use std::io::Write;

use crate::inputs::fixture::{current, gate_volts};
use crate::support::{Ended, Scratch, Table, assert_close, shared};

/// A transfer curve at 50 mV. `row` makes a line of Vgs and Ids.
fn sweep(names: &str, vt: f64, row: impl Fn(f64, f64) -> String) -> String {
    let rows: Vec<String> = gate_volts().map(|vgs| row(vgs, current(vgs, 0.05, 0.0, vt))).collect();
    format!("{names}\n{}\n", rows.join("\n"))
}

fn with_vds(vt: f64) -> String {
    sweep("Vg,Vd,Id", vt, |vgs, ids| format!("{vgs},0.05,{ids:e}"))
}

/// Files whose thresholds rise by 20 mV from 0.4 V, so that a row tells its file.
fn lay_out(names: &[&str], content: impl Fn(f64) -> String) -> Scratch {
    let scratch = Scratch::new();
    for (name, index) in names.iter().zip(0..) {
        scratch.write(&format!("data/{name}"), content(0.4 + 0.02 * f64::from(index)));
    }
    scratch
}

fn init_and_run(scratch: &Scratch, data: &str) -> Ended {
    let said = scratch.waferfit(&["init", data]).with_status(0);
    scratch.waferfit(&["run", "pipeline.yaml", "--out", "out"]).with_status(0);
    said
}

/// The values of `columns` for each file, in the order in which they were laid out.
fn read(scratch: &Scratch, columns: &[&str]) -> Vec<String> {
    let mut rows = scratch.table("vt").rows;
    rows.sort_by(|a, b| a.number("vt").abs().total_cmp(&b.number("vt").abs()));
    for (row, index) in rows.iter().zip(0..) {
        assert_eq!(row.text("status"), "ok");
        assert_close(row.number("vt").abs(), 0.4 + 0.02 * f64::from(index), 0.005);
    }
    let line = |row: &crate::support::Record| {
        columns
            .iter()
            .map(|name| row.text(name).trim_end_matches(".0"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    rows.iter().map(line).collect()
}

fn pipeline(scratch: &Scratch) -> String {
    fs::read_to_string(scratch.path("pipeline.yaml")).unwrap()
}

#[test]
fn sizes_temperatures_and_places_are_read_from_paths() {
    let cases: [(&[&str], &[&str], &[&str]); 6] = [
        (
            &["W10_L0p35.csv", "W10_L1.csv", "W0p5_L1.csv"],
            &["w_um", "l_um"],
            &["10 0.35", "10 1", "0.5 1"],
        ),
        (
            &["77K/fet_len_1_wid_3.csv", "295K/fet_len_1_wid_3.csv", "RT/fet_len_0p5_wid_3.csv"],
            &["w_um", "l_um", "temp_k"],
            &["3 1 77", "3 1 295", "3 0.5 "],
        ),
        (
            &["W03/X-1_Y2/W10umL180nm.txt", "W03/X1_Y2/W10umL1um.txt", "W04/X1_Y2/W10umL1um.txt"],
            &["wafer", "die_x", "die_y", "l_um"],
            &["03 -1 2 0.18", "03 1 2 1", "04 1 2 1"],
        ),
        (
            &["nfet_lvt 10x0.5 m40C.csv", "nfet 10x2 125C.csv"],
            &["family", "l_um", "temp_k"],
            &["nfet_lvt 0.5 233.15", "nfet 2 398.15"],
        ),
        (
            &[
                "a (it's #1)/W1_L1_M7_IdVg.csv",
                "a (it's #1)/W1_L1_M8_IdVg_run2.csv",
                "a (it's #1)/W1_L2_M9_IdVg.csv",
            ],
            &["device", "l_um"],
            &["M7 1", "M8 1", "M9 2"],
        ),
        (&["L2_W5.csv", "old/w=4 l=3.csv"], &["w_um", "l_um"], &["5 2", "4 3"]),
    ];
    for (names, columns, meant) in cases {
        let scratch = lay_out(names, with_vds);
        init_and_run(&scratch, "data").saying(&["From their paths, it reads", names[0]]);
        assert_eq!(read(&scratch, columns), meant, "{}", pipeline(&scratch));
    }
}

#[test]
fn a_bias_and_the_input_folder_s_own_name_are_read() {
    let bare = |vt| sweep("Vg,Id", vt, |vgs, ids| format!("{vgs},{ids:e}"));
    let scratch = lay_out(&["77K/W1_L1_VD_0.05_VB_0.csv", "77K/W1_L1_VD_50mV_VB_m1.csv"], bare);
    init_and_run(&scratch, "data/77K");
    assert_eq!(read(&scratch, &["vds", "vbs", "temp_k"]), ["0.05 0 77", "0.05 -1 77"]);
}

#[test]
fn a_p_channel_device_stored_as_magnitudes_takes_its_polarity_from_its_name() {
    let scratch = lay_out(&["nmos_W1_L1.csv", "pmos_W1_L1.csv"], with_vds);
    init_and_run(&scratch, "data").saying(&["CHECK: Some devices are named p-channel"]);
    assert_eq!(read(&scratch, &["polarity", "vds"]), ["n 0.05", "p -0.05"]);
}

#[test]
fn a_run_number_or_a_date_makes_no_other_device() {
    for names in [
        ["W1_L1_run1.csv", "W1_L1_2026-03-01.csv"],
        ["W1_L1_M7.csv", "W1_L1_M7 (2).csv"],
        ["W1_L1_IdVg_1.csv", "W1_L1_IdVg_2.csv"],
    ] {
        let scratch = lay_out(&names, with_vds);
        init_and_run(&scratch, "data").saying(&["TODO: Retests disagree", "retest: last"]);
        assert_eq!(scratch.table("vt").one(&[]).text("reason"), "retests_disagree");
    }
}

#[test]
fn the_members_of_an_archive_are_named_like_files() {
    let scratch = Scratch::new();
    let mut zip = zip::ZipWriter::new(fs::File::create(scratch.path("lot.zip")).unwrap());
    for (name, vt) in [("W1_L1.csv", 0.4), ("W1_L2.csv", 0.42)] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(with_vds(vt).as_bytes()).unwrap();
    }
    zip.finish().unwrap();
    init_and_run(&scratch, "lot.zip");
    assert_eq!(read(&scratch, &["l_um"]), ["1", "2"]);
}

#[test]
fn a_header_that_nobody_changed_gives_way_to_the_names() {
    let scratch =
        lay_out(&["W10_L0p5.csv", "W10_L2.csv"], |vt| format!("W=10um L=1um\n{}", with_vds(vt)));
    init_and_run(&scratch, "data").saying(&["gives `l_um` as 0.5, and the file as 1"]);
    assert_eq!(read(&scratch, &["l_um"]), ["0.5", "2"]);
}

#[test]
fn a_table_of_sizes_among_the_data_is_found() {
    let scratch = lay_out(&["a.csv"], |vt| {
        sweep("DUT,Vg,Vd,Id", vt, |vgs, ids| format!("M1,{vgs},0.05,{ids:e}"))
    });
    scratch.write("data/sizes.csv", "device,W,L\nM1,7,3\n");
    init_and_run(&scratch, "data");
    assert_eq!(read(&scratch, &["w_um", "l_um"]), ["7 3"]);
}

#[test]
fn what_cannot_be_known_is_asked_and_never_invented() {
    let channels = |vt| sweep("V2,V3,I3", vt, |vgs, ids| format!("{vgs},0.05,{ids:e}"));
    let scratch = lay_out(&["first.csv"], with_vds);
    scratch.write("data/second.csv", channels(0.5));
    scratch.waferfit(&["init", "data"]).with_status(3).saying(&[
        "width and length",
        "V2, V3, I3",
        "tox_nm",
    ]);
    let text = pipeline(&scratch);
    let active: String = text.lines().map(|line| line.split('#').next().unwrap()).collect();
    for key in ["w_um", "l_um", "tox_nm", "temp_k", "columns"] {
        assert!(!active.contains(key) && text.contains(key), "{key}: {text}");
    }
    scratch.waferfit(&["run", "pipeline.yaml"]).with_status(1).saying(&["it gives no `w_um`"]);
    // The lines that it left are all that has to be filled in.
    let answered = text.replace("# defaults: {w_um: ?, l_um: ?}", "defaults: {w_um: 1, l_um: 1}");
    scratch.write("pipeline.yaml", answered.replace("# columns:", "columns:"));
    scratch.waferfit(&["run", "pipeline.yaml"]).with_status(0).saying(&["from 2 files"]);
}

#[test]
fn nothing_is_overwritten_and_the_pipeline_finds_its_data_from_any_folder() {
    let scratch = lay_out(&["W1_L1.csv"], with_vds);
    scratch.write("pipeline.yaml", "mine");
    scratch.waferfit(&["init", "data"]).with_status(2).saying(&["overwrites nothing"]);
    assert_eq!(pipeline(&scratch), "mine");
    scratch.waferfit(&["init", "data/*.csv", "--out", "jobs/a/p.yaml"]).with_status(0);
    scratch.waferfit(&["run", "jobs/a/p.yaml"]).with_status(0);
    scratch.write("empty/notes.md", "");
    for nothing in ["empty", "absent"] {
        scratch.waferfit(&["init", nothing, "--out", "q.yaml"]).with_status(1);
    }
    assert!(!scratch.path("q.yaml").exists());
}

#[test]
fn run_on_data_points_to_init() {
    let scratch = lay_out(&["a b.csv"], with_vds);
    scratch.waferfit(&["run", "data"]).with_status(2).saying(&["waferfit init data"]);
    scratch
        .waferfit(&["check", "data/a b.csv"])
        .with_status(2)
        .saying(&["waferfit init 'data/a b.csv'"]);
    scratch.write("job", "version: 1\nsteps: {vt: {uses: maxgm}}");
    assert!(!scratch.waferfit(&["run", "job"]).with_status(2).stderr.contains("init"));
}

#[test]
fn a_whole_lot_gets_every_step_and_the_waiting_ones_need_only_the_process() {
    let scratch = Scratch::new();
    scratch.waferfit(&["synth", "--out", "lot", "--wafers", "1", "--dies", "5"]).with_status(0);
    init_and_run(&scratch, "lot");
    for step in ["vt", "rsd", "delta_w", "cv", "statistics", "mismatch"] {
        assert!(!scratch.table(step).rows.is_empty(), "{step}");
    }
    let text = pipeline(&scratch).replace("tox_nm: ?, xj_nm: ?", "tox_nm: 4, xj_nm: 100");
    let is_waiting =
        |line: &str| line.contains("{uses:") || line.contains("{tox_nm") || line == "# families:";
    let lines =
        text.lines().map(|line| match is_waiting(line) && line.trim_start().starts_with('#') {
            true => line.replacen("# ", "", 1),
            false => line.to_owned(),
        });
    scratch.write("pipeline.yaml", lines.collect::<Vec<_>>().join("\n"));
    scratch.waferfit(&["check", "pipeline.yaml"]).with_status(0).saying(&["mobility", "ids_model"]);
}

#[test]
#[ignore = "needs ../shared"]
fn foundries_folders_run_unedited_and_give_what_their_tables_do() {
    for (data, table, devices) in [
        ("sky130/mdm", "sky130/measurements.parquet", 45),
        ("ihp-sg13g2/mdm", "ihp-sg13g2/measurements.parquet", 20),
        ("processes/500nm.parquet", "processes/500nm.parquet", 629),
    ] {
        let thresholds = |table: Table| -> BTreeSet<String> {
            let rows = table.rows.iter().filter(|row| row.trusts("vt") && row.number("vbs") == 0.0);
            rows.map(|row| {
                format!("{} {} {:.4}", row.text("w_um"), row.text("l_um"), row.number("vt"))
            })
            .collect()
        };
        let scratch = Scratch::new();
        init_and_run(&scratch, &shared(data));
        assert_eq!(scratch.table("vt").all(&[("vbs", "0")]).len(), devices, "{data}");
        let found = thresholds(scratch.table("vt"));
        scratch.run("steps: {vt: {uses: max_gm}}", &shared(table));
        let known = thresholds(scratch.table("vt"));
        assert!(found.is_subset(&known) && 10 * found.len() > 9 * devices, "{data}: {found:?}");
    }
}
