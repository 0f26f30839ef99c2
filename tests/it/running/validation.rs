//! A wrong pipeline is refused whole, before any data is read.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{PIPELINE, RUN, tables, with_lot};
use crate::support::{Ended, Scratch};

#[track_caller]
fn refused(pipeline: impl AsRef<[u8]>) -> Ended {
    let scratch = Scratch::new();
    scratch.write("p.yaml", pipeline);
    let ended = scratch.waferfit(&["run", "p.yaml", "--input", "absent", "--out", "out"]);
    assert!(!scratch.path("out").exists());
    ended.with_status(2)
}

#[test]
fn all_errors_come_together_with_lines_and_nearest_names() {
    refused(
        "version: 1
famlies: {}
steps:
  a: {uses: maxgm}
  b:
    uses: max_gm
    with: {half_vsd: true}
    select: {l_un: 1, vds: lwo}
  c: {uses: rm_vs_l}
  d: {uses: rm_vs_l, needs: {vt: c}, with: {overdrive: {from: 0.1, to: 1, pionts: 3}}}
  e: {uses: rm_vs_l, needs: {vt: bb}}
  ../f: {uses: constant_current, with: {current: much}}
",
    )
    .saying(&[
        "p.yaml:2: unknown key `famlies` in the pipeline; did you mean `families`?",
        "p.yaml:4: unknown step `maxgm`; did you mean `max_gm`?",
        "p.yaml:7: unknown option `half_vsd` in `with`; did you mean `half_vds`?",
        "p.yaml:8: unknown key `l_un` in `select`; did you mean `l_um`?",
        "not `lwo`; did you mean `low`?",
        "p.yaml:9: step `c` needs `vt`: add `needs: {vt: b}`",
        "but `c` uses `rm_vs_l`",
        "p.yaml:10: unknown key `pionts` in `overdrive`; did you mean `points`?",
        "p.yaml:11: step `e` needs `bb`, which is no step here; did you mean `b`?",
        "p.yaml:12: the step id `../f` is not a safe file name",
        "p.yaml:12: `current` must be a number",
    ]);
}

#[test]
fn a_cycle_is_shown_as_a_path() {
    refused("version: 1\nsteps:\n  a: {uses: rm_vs_l, needs: {vt: b}}\n  b: {uses: rm_vs_l, needs: {vt: a}}")
        .saying(&["cycle: a -> b -> a"]);
}

#[test]
fn each_slip_gets_its_own_message() {
    for (text, message) in [
        ("", "the file is empty"),
        ("steps: {}", "add `version: 1`"),
        ("version: 2", "reads pipeline `version: 1`, not 2"),
        ("version: 1\nsteps:\n\ta: {uses: max_gm}", "indent with spaces"),
        ("version: 1\nsteps: {a: {uses: max_gm}, a: {uses: max_gm}}", "duplicate key `a`"),
        ("version: 1\nsteps: {a: {uses: max_gm}, A: {uses: max_gm}}", "only in case"),
        ("version: 1\nsteps: {a.b: {uses: max_gm}}", "not a safe file name"),
        ("version: 1\nsteps: {quality: {uses: max_gm}}", "kept for the table of curve quality"),
        ("version: 1\nsteps: {a: {}}", "lacks `uses`"),
        ("version: 1\nsteps: [a]", "`steps` must be a map"),
        ("version: 1\nsteps: {a: {uses: max_gm, needs: {vt: a}}}", "unknown key `vt` in `needs`"),
        (
            "version: 1\nsteps: {a: {uses: max_gm, select: {vbs: {min: 0, max: -1}}}}",
            "min above its max",
        ),
        ("version: 1\nsteps: {a: {uses: max_gm, select: {vbs: .nan}}}", "must be a number"),
        ("version: 1\nfamilies:\n  default:\n    tox_nm: 2,65", "write decimals with a point"),
        ("version: 1\nfamilies: {default: {tox_nm: 2,65}}", "write decimals with a point"),
        ("version: 1\nfamilies: {default: {tox_nm: -1}}", "a number from 0.1 to 10000"),
        ("version: 1\n---\nversion: 1", "a second YAML document"),
    ] {
        refused(text).saying(&[message]);
    }
}

#[test]
fn limits_are_stated_when_passed() {
    refused(format!("version: 1\n{}", "# padding\n".repeat(120_000))).saying(&["1 MiB"]);
    refused(format!("steps: {}", "[".repeat(100_000))).saying(&["limit of 32 levels"]);
    refused(format!("{}x", "- ".repeat(100_000))).saying(&["limit of 32 levels"]);
    let laughs: String =
        (1..12).map(|n| format!("k{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9))).collect();
    refused(format!("k0: &a0 x\n{laughs}")).saying(&["with aliases expanded"]);
    refused(
        PIPELINE.replace(
            "{vt: vt}",
            "{vt: vt}, with: {overdrive: {from: 0.1, to: 1, points: 1000000}}",
        ),
    )
    .saying(&["from 1 to 10000"]);
}

#[test]
fn a_pipeline_as_people_save_it_gives_the_same_tables() {
    let scratch = with_lot(1);
    scratch.waferfit(&RUN).with_status(0);
    let expected = tables(scratch.path("out"));
    let commented = format!("# 0.18 µm\n{PIPELINE}");
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants: [Vec<u8>; 7] = [
        format!("\u{feff}{PIPELINE}").into(),
        utf16(&commented.replace('\n', "\r\n")),
        commented.chars().map(|letter| letter as u8).collect(),
        PIPELINE.replace('\n', "\r").into(),
        PIPELINE.replace("uses: max_gm", "Uses : MAX_GM ").replace("steps", "STEPS").into(),
        PIPELINE.replace("1e-7", "'1.0E-007'").replace("\n  ", "\n\u{a0}\u{a0}").into(),
        format!(
            "---\n{}...\n",
            PIPELINE.replace("{uses: max_gm}", "{<<: {uses: max_gm}, with: , select: ~}")
        )
        .into(),
    ];
    for variant in variants {
        scratch.write("pipeline.yaml", variant);
        scratch.waferfit(&RUN).with_status(0);
        assert_eq!(tables(scratch.path("out")), expected);
    }
}

#[test]
fn a_wafer_is_selected_however_its_number_is_written() {
    let scratch = with_lot(2);
    for written in ["02", "'02'", "2", "[02]", "{min: 2}"] {
        scratch
            .run(&format!("steps:\n  vt: {{uses: max_gm, select: {{wafer: {written}}}}}"), "lot");
        let table = scratch.table("vt");
        assert!(!table.rows.is_empty() && table.rows.iter().all(|row| row.text("wafer") == "02"));
    }
}

#[test]
fn a_select_that_matches_nothing_lists_the_values() {
    let scratch = with_lot(1);
    let pipeline = "steps:\n  vt: {uses: max_gm, select: {family: nfet, vds: 0.3}}";
    let listed = ["step `vt`", "matches nothing", "nmos, pmos", "0.05"];
    scratch.try_run(pipeline, "lot").with_status(2).saying(&listed);
    assert!(!scratch.path("out/manifest.json").exists());
    scratch.waferfit(&["check", "pipeline.yaml", "--input", "lot"]).with_status(2).saying(&listed);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mangled_pipeline_is_accepted_or_refused_but_never_crashes(
        edits in prop::collection::vec((0..PIPELINE.len(), 0..6usize, "[-\\[\\]{}:,&*!|>'\"#%?\n\t a0é]{0,3}"), 1..4),
    ) {
        let mut text = PIPELINE.replace("{path: lot}", "{}         ").into_bytes();
        for (at, removed, inserted) in edits {
            text.splice(at.min(text.len())..(at + removed).min(text.len()), inserted.bytes());
        }
        let scratch = Scratch::new();
        scratch.write("p.yaml", text);
        let ended = scratch.waferfit(&["check", "p.yaml"]);
        prop_assert!(matches!(ended.status, 0 | 2), "{ended:?}");
    }
}
