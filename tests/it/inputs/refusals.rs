//! Files that cannot be read get a message that names the place and the fix.

use super::fixture::*;
use crate::support::Point;

#[track_caller]
fn refused(pipeline: &str, name: &str, content: impl AsRef<[u8]>, parts: &[&str]) {
    with_file(name, content).try_run(pipeline, name).with_status(1).saying(&[name]).saying(parts);
}

fn first_lines(text: &str, count: usize) -> String {
    text.split_inclusive('\n').take(count).collect()
}

#[test]
fn a_truncated_file_is_an_error_that_names_the_line() {
    let (mdm, csv) = (mdm(), plain_csv());
    let one_block = mdm.lines().position(|line| line == "END_DB").unwrap() + 1;
    refused(STEPS, "a.mdm", first_lines(&mdm, 40), &["truncated at line 40", "END_DB"]);
    refused(STEPS, "a.mdm", first_lines(&mdm, 5), &["truncated at line 5", "END_HEADER"]);
    refused(
        STEPS,
        "a.mdm",
        first_lines(&mdm, one_block),
        &[&format!("line {one_block}"), "1 of the 2 blocks"],
    );
    refused(STEPS, "a.mdm", first_lines(&mdm, 40) + "END_DB\n", &["line 41", "of the 71 rows"]);
    refused(
        CHANNELS,
        "a.csv",
        first_lines(&tagged(VT), 81),
        &["truncated at line 81", "71 of the 142 rows"],
    );
    let sixty = first_lines(&csv, 60);
    for lost in ["\n".len() + 1, "e-5\n".len(), 12, 13, 18] {
        refused(SIZED, "a.csv", &sixty[..sixty.len() - lost], &["truncated at line 60"]);
    }
}

#[test]
fn ambiguous_names_are_listed_with_the_yaml_to_add() {
    refused(
        SIZED,
        "a.csv",
        tagged(VT),
        &["V1", "V2", "V3", "I3", "input:\n", "columns: {vgs: V2, vds: V3, ids: I3}"],
    );
    refused(
        SIZED,
        "a.csv",
        plain_csv().replace("vgs", "Vg").replace("vbs", "Vgate"),
        &["`Vg` and `Vgate`", "columns:"],
    );
    let lifted = tagged(VT).replace("Secondary.Step, -1", "Secondary.Step, 1");
    refused(CHANNELS, "a.csv", lifted, &["`V1`", "body or the source", "{vbs: V1}"]);
    refused(SIZED, "a.csv", plain_csv() + "vds,vgs,vbs,ids\n", &["line 144", "other columns"]);
    refused(STEPS, "a.csv", plain_csv(), &["`w_um` or `l_um`", "defaults: {w_um: 1, l_um: 1}"]);
}

#[test]
fn numbers_that_could_be_misread_are_refused() {
    let rows = lines(&[0.0], |vgs, _, ids| format!("{vgs},0.05,{ids},\"1,200\""));
    refused(
        SIZED,
        "a.csv",
        format!("vgs,vds,ids,w_um\n{rows}"),
        &["line 2", "`1,200`", "thousands"],
    );
    refused(SIZED, "a.csv", plain_csv().replace('.', ","), &["line 2", "under 4 names"]);
}

#[test]
fn a_word_among_the_numbers_costs_one_point_and_is_reported() {
    let scratch = with_file("a.csv", plain_csv().replacen("\n1,0.05,0,", "\n1,0.05,0,oops", 1));
    scratch.try_run(SIZED, "a.csv").with_status(3).saying(&["line 52", "`oops", "`ids`"]);
    Results::last(&scratch).assert_thresholds(&[0.0, -1.0]);
}

#[test]
fn limits_are_stated_when_they_are_passed() {
    refused(SIZED, "a.csv", plain_csv() + &"1".repeat(1 << 20), &["line 144", "limit"]);
    let long = (0..100_001).map(|step| Point {
        vgs: f64::from(step) * 2e-5,
        value: 1e-6,
        ..Point::default()
    });
    let scratch = with_points(&[long.collect(), curve("m", VT)].concat());
    scratch.try_run(STEPS, "in.parquet").with_status(3).saying(&["limit of 100000"]);
    assert_eq!(Results::last(&scratch).device("W10_L1").0.grade(), ("failed", "too_many_points"));
}

#[test]
fn wrong_options_are_found_before_any_file_is_read() {
    let pipeline = format!(
        "input: {{columns: {{vgz: V2}}, path_pattern: '(?<l_mu>.)', exclude: '('}}\n{STEPS}"
    );
    let ended = with_file("a.csv", "").try_run(&pipeline, "a.csv").with_status(2);
    ended.saying(&["`vgz`", "`vgs`", "`l_mu`", "`l_um`", "not a regular expression"]);
}
