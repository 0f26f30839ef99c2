//! The tutorial's commands run, and print what it shows.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{Ended, Scratch, repository};

#[test]
fn the_commands_print_their_output() {
    let (scratch, page) =
        (Scratch::new(), fs::read_to_string(repository("docs/tutorial.md")).unwrap());
    let program = Path::new(env!("CARGO_BIN_EXE_waferfit")).parent().unwrap();
    let path = format!("{}:{}", program.display(), std::env::var("PATH").unwrap());
    let blocks = page.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let calls: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(calls.len() > 6);
    for call in calls {
        let call = call.replace("\\\n", "");
        let (line, shown) = call.split_once('\n').unwrap_or((&call, ""));
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).env("PATH", &path).current_dir(scratch.path(""));
        // `…` stands for what is left out, such as a time.
        let pieces: Vec<&str> = shown.split(['\n', '…']).map(str::trim).collect();
        Ended::of(&mut shell).with_status(0).saying(&pieces);
    }
}
