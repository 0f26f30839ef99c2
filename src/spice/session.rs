//! One running ngspice, with one circuit loaded.
//!
//! It shares a process group with a guard: a shell that waits on a pipe from us, and kills the group
//! when that closes. The pipe closes however we end, even by SIGKILL, so no simulator outlives us.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;

use crate::cancel::is_cancelled;

const SETTINGS: &str = "set noaskquit\nset nomoremode\nset num_threads=1\nset filetype=binary\n";
/// What ngspice is told to echo when it has done all that it was asked.
const DONE: &str = "waferfit-done";
const CANCEL_POLL: Duration = Duration::from_millis(100);
const LONGEST_COMPLAINT: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("it did not answer in time")]
    Hung,
    #[error("{0}")]
    Failed(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// A child that is killed and reaped when it is dropped.
struct Simulator(Child);

impl Drop for Simulator {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Waiting for it closes its pipe, which sets it off.
struct Guard(Child);

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}

#[cfg(unix)]
fn guard(simulator: &mut Command, folder: &Path) -> io::Result<Option<Guard>> {
    use std::os::unix::process::CommandExt;

    // Group 0 is its own, which holds only itself, the simulator and what that starts.
    let script = r#"read -r _; command -p rm -rf -- "$1"; kill -s KILL 0"#;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", script, "waferfit-guard"]).arg(folder).process_group(0);
    let guard = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    simulator.process_group(guard.id().cast_signed());
    Ok(Some(Guard(guard)))
}

#[cfg(not(unix))]
fn guard(_: &mut Command, _: &Path) -> io::Result<Option<Guard>> {
    Ok(None)
}

/// Its fields are dropped in this order.
pub struct Session {
    simulator: Simulator,
    _guard: Option<Guard>,
    folder: TempDir,
    lines: Receiver<String>,
    timeout: Duration,
    /// The first error that it printed.
    complaint: Option<String>,
}

impl Session {
    /// Writes `files` to a folder of its own, and gives ngspice `commands` there.
    pub fn start(
        program: &Path,
        timeout: Duration,
        files: &[(&str, &str)],
        commands: &str,
    ) -> Result<Self, Fault> {
        let folder = tempfile::Builder::new().prefix("waferfit-ngspice-").tempdir()?;
        files.iter().try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
        let (output, writer) = io::pipe()?;
        let mut command = Command::new(program);
        command.args(["-n", "-p"]).current_dir(folder.path()).env_remove("DISPLAY");
        command.stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer);
        let guard = guard(&mut command, folder.path())?;
        let simulator = Simulator(command.spawn()?);
        // Our copies of the pipe's end must close, or the simulator's death would not be seen.
        drop(command);
        let (sender, lines) = mpsc::sync_channel(1024);
        thread::Builder::new().spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        })?;
        let mut session =
            Self { simulator, _guard: guard, folder, lines, timeout, complaint: None };
        session.tell(&format!("{SETTINGS}{commands}"))?;
        Ok(session)
    }

    /// Runs `commands`, which make one analysis, and gives the bytes of its raw file.
    pub fn analyse(&mut self, commands: &str) -> Result<Vec<u8>, Fault> {
        self.tell(&format!("{commands}write out.raw\ndestroy all\n"))?;
        let path = self.folder.path().join("out.raw");
        let raw = fs::read(&path).map_err(|_| self.failure("it wrote no result"))?;
        fs::remove_file(path)?;
        Ok(raw)
    }

    /// What it complained of, or else `otherwise`.
    pub fn failure(&self, otherwise: &str) -> Fault {
        Fault::Failed(self.complaint.clone().unwrap_or_else(|| otherwise.to_owned()))
    }

    /// `commands` are far shorter than a pipe, so that a hung simulator cannot block the write.
    fn tell(&mut self, commands: &str) -> Result<(), Fault> {
        if let Some(input) = &mut self.simulator.0.stdin {
            // If it is dead, its last words below say more than this error.
            let _ = input.write_all(format!("{commands}echo {DONE}\n").as_bytes());
        }
        let started = Instant::now();
        while started.elapsed() < self.timeout && !is_cancelled() {
            match self.lines.recv_timeout(CANCEL_POLL) {
                Ok(line) if line.trim_end().ends_with(DONE) => return Ok(()),
                Ok(line) => self.listen(&line)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(self.failure("it ended")),
            }
        }
        Err(Fault::Hung)
    }

    fn listen(&mut self, line: &str) -> Result<(), Fault> {
        let lower = line.to_ascii_lowercase();
        let is_error = lower.contains("error") || lower.contains("fatal");
        if is_error && !lower.contains("no graphics") && self.complaint.is_none() {
            let printable = line.trim().chars().filter(|letter| !letter.is_control());
            self.complaint = Some(printable.take(LONGEST_COMPLAINT).collect());
        }
        // After this one ngspice goes on, with a card that is not the one asked for.
        if lower.contains("no such parameter") { Err(self.failure(line)) } else { Ok(()) }
    }
}
