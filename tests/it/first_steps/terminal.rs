use std::process::Command;

use crate::inputs::fixture::{STEPS, lot};
use crate::support::{Ended, Scratch, repository, write_points};

fn results() -> Scratch {
    let scratch = Scratch::new();
    write_points(scratch.path("lot.parquet"), &lot(1));
    scratch.run(STEPS, "lot.parquet");
    scratch
}

#[test]
fn a_table_is_fitted_to_the_width_and_says_what_it_left_out() {
    let scratch = results();
    for width in [40, 80, 200] {
        let shown = scratch.waferfit(&["show", "out", "vt", "--width", &width.to_string()]);
        let text = shown.with_status(0).saying(&["In these rows:", "wafer=1", "12 rows"]).stdout;
        assert!(text.lines().all(|line| line.chars().count() <= width), "{text}");
        assert_eq!(text.contains("not shown"), width < 200, "{text}");
        assert!(
            width == 40
                || (text.contains(" ± ") && text.contains("status") && !text.contains("vt_se")),
            "{text}"
        );
    }
    let asked = scratch
        .waferfit(&["show", "out", "vt", "--width", "40", "--columns", "wafer,gm_max,vt"])
        .stdout;
    assert_eq!(
        asked.lines().next().unwrap().split_whitespace().collect::<Vec<_>>(),
        ["wafer", "gm_max", "vt"]
    );
}

#[test]
fn a_pipe_gets_every_column_as_it_is_stored() {
    let text = results().waferfit(&["show", "out", "vt"]).stdout;
    let names: Vec<&str> = text.lines().next().unwrap().split_whitespace().collect();
    assert_eq!(names[..5], ["lot", "wafer", "die_x", "die_y", "family"]);
    assert!(names.contains(&"vt_se") && !text.contains('±'));
}

#[test]
fn results_of_format_1_are_fitted_too() {
    let folder = repository("tests/format1/result");
    let shown = Scratch::new().waferfit(&["show", &folder, "vt", "--width", "100"]);
    shown.with_status(0).saying(&[" ± "]);
}

#[test]
fn bash_completes_commands_and_options() {
    let scratch = Scratch::new();
    scratch.write("completions", scratch.waferfit(&["completions", "bash"]).with_status(0).stdout);
    for (words, last, expected) in
        [("waferfit ini", 1, "init"), ("waferfit run --sha", 2, "--shard")]
    {
        let script = format!(
            "source completions; COMP_WORDS=({words}); COMP_CWORD={last}; \
             _waferfit waferfit ${{COMP_WORDS[{last}]}} x; echo ${{COMPREPLY[@]}}"
        );
        let ended =
            Ended::of(Command::new("bash").args(["-c", &script]).current_dir(scratch.path("")));
        assert_eq!(ended.stdout.trim(), expected, "{}", ended.stderr);
    }
}
