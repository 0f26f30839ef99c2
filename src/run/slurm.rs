//! Sends a run's shards to Slurm as job arrays, and its merge as a job that waits for them.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::folder::{self, WORK_DIR};
use super::shard::{self, Origin, Receipt};
use super::store::Store;
use super::{Job, RunError, Shard};
use crate::pipeline::absolute;

/// Slurm's default `MaxArraySize`. Task indices must be below it.
const DEFAULT_ARRAY_SIZE: usize = 1001;

/// What to run, and with which resources.
pub struct Request<'a> {
    pub job: &'a Job,
    pub shards: usize,
    /// The words that start `waferfit`; none for this process's executable.
    pub launcher: &'a [OsString],
    /// The arguments of `waferfit run`, but for `--shard`, and those of `waferfit merge`.
    pub run_args: Vec<&'a OsStr>,
    pub merge_args: Vec<&'a OsStr>,
    /// Options for every `sbatch` call.
    pub sbatch_args: Vec<String>,
}

/// One call of `sbatch`.
pub struct Batch {
    args: Vec<String>,
    script: String,
}

impl Batch {
    /// As a shell would make the call, with `extra` words unquoted.
    fn shell(&self, extra: &str) -> Result<String, RunError> {
        let args = quoted(self.args.iter().map(OsStr::new))?;
        Ok(format!("sbatch {args}{extra} <<'WAFERFIT_JOB'\n{}WAFERFIT_JOB\n", self.script))
    }

    fn send(&self, extra: &[String]) -> Result<(String, Output), RunError> {
        let call = || {
            let mut sbatch = Command::new("sbatch");
            sbatch.args(&self.args).args(extra);
            let mut child = sbatch
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()?;
            // Where sbatch rejects its options it reads no script, and its own message is the useful one.
            let _ = child.stdin.take().map(|mut input| input.write_all(self.script.as_bytes()));
            child.wait_with_output()
        };
        let output = call().map_err(|error| {
            RunError::Failed(format!(
                "cannot run sbatch: {error}; submit from a Slurm node, or use --print"
            ))
        })?;
        // `--parsable` prints the job id, and `;cluster` on a multi-cluster system.
        let stdout = String::from_utf8_lossy(&output.stdout);
        let mut ids =
            stdout.lines().filter_map(|line| line.split(';').next()?.trim().parse::<u64>().ok());
        match ids.next_back() {
            Some(id) => Ok((id.to_string(), output)),
            None => {
                let what = match output.status.success() {
                    true => "gave no job id, so look in `squeue` for what it queued",
                    false => "refused the job",
                };
                let said = String::from_utf8_lossy(&output.stderr);
                Err(RunError::Failed(format!("sbatch {what}: {}", said.trim())))
            }
        }
    }
}

pub struct Plan {
    /// The shards that have no valid results yet.
    pub pending: Vec<usize>,
    pub logs: PathBuf,
    shards: usize,
    receipts: PathBuf,
    arrays: Vec<Batch>,
    merge: Batch,
}

pub struct Merged {
    pub job_id: String,
    /// The job's exit status, if it was waited for.
    pub status: Option<i32>,
}

impl Request<'_> {
    pub fn plan(&self) -> Result<Plan, RunError> {
        let (job, of) = (self.job, self.shards);
        let origin = Origin::of(job, &job.survey()?.0)?;
        let store = Store::read_only(folder::cache_dir(&job.out));
        let done = |index| {
            !job.opens_all_files() && Receipt::stands(job, &origin, Shard { index, of }, &store)
        };
        let pending: Vec<usize> = (0..of).filter(|&index| !done(index)).collect();

        let program = match self.launcher {
            [] => vec![
                std::env::current_exe()
                    .map_err(RunError::at("find", Path::new("waferfit")))?
                    .into(),
            ],
            words => words.to_vec(),
        };
        let command = |args: &[&OsStr]| {
            quoted(program.iter().map(OsString::as_os_str).chain(args.iter().copied()))
        };
        let (run, merge) = (command(&self.run_args)?, command(&self.merge_args)?);
        let logs = absolute(&job.out).join(WORK_DIR).join("slurm");
        let log_folder = log_folder(&logs)?;
        let batch = |name: &str, log: &str, array: Option<String>, line: String| {
            let own = [
                "--parsable".to_owned(),
                format!("--job-name=waferfit-{name}"),
                format!("--output={log_folder}/{log}"),
            ];
            let args = own
                .into_iter()
                .chain(array)
                .chain(self.sbatch_args.iter().filter_map(|option| audible(option)));
            Batch { args: args.collect(), script: format!("#!/bin/sh\nexec {line}\n") }
        };
        // Shard numbers may pass the limit on task indices, so each array counts from its own offset.
        let size = array_size();
        let arrays = pending.chunk_by(|a, b| a / size == b / size).map(|shards| {
            let offset = shards[0] / size * size;
            let line = format!("{run} --shard \"$((SLURM_ARRAY_TASK_ID + {offset}))/{of}\"");
            batch(
                "shard",
                "shard-%A_%a.log",
                Some(format!("--array={}", ranges(shards, offset))),
                line,
            )
        });
        let arrays = arrays.collect();
        let merge = batch("merge", "merge-%j.log", None, merge);
        let receipts = shard::receipts_dir(&absolute(&job.out));
        Ok(Plan { pending, logs, shards: of, receipts, arrays, merge })
    }

    /// Sends the plan; `announce` is given the ids of the arrays.
    pub fn submit(
        &self,
        wait: bool,
        announce: impl FnOnce(&Plan, &[String]),
    ) -> Result<(Plan, Merged), RunError> {
        let out = &self.job.out;
        let plan = self.plan()?;
        let _submitting = folder::lock(out, "submit.lock", fs::File::try_lock)?;
        let record = plan.logs.join("jobs");
        check_idle(&record, out)?;
        let _ = fs::remove_dir_all(&plan.logs);
        fs::create_dir_all(&plan.logs).map_err(RunError::at("create", &plan.logs))?;
        // Else a shard that never starts would be merged from an earlier night's receipt.
        shard::withdraw(out, &plan.pending, self.shards)?;

        let remember = |ids: &[String]| {
            fs::write(&record, ids.join("\n")).map_err(RunError::at("write", &record))
        };
        let mut ids = Vec::new();
        for array in &plan.arrays {
            ids.push(array.send(&[])?.0);
            remember(&ids)?;
        }
        announce(&plan, &ids);
        // `afterok` would leave the merge pending for ever after a failure, or after a shard's status 3.
        // With `afterany` it runs, and names the shards that are missing.
        let dependency =
            (!ids.is_empty()).then(|| format!("--dependency=afterany:{}", ids.join(":")));
        let extra: Vec<String> =
            dependency.into_iter().chain(wait.then(|| "--wait".to_owned())).collect();
        let (job_id, output) = plan.merge.send(&extra)?;
        ids.push(job_id.clone());
        remember(&ids)?;
        Ok((plan, Merged { job_id, status: wait.then(|| output.status.code().unwrap_or(1)) }))
    }
}

impl Plan {
    /// A shell script that submits the same jobs.
    pub fn shell(&self) -> Result<String, RunError> {
        let (logs, receipts) =
            (quoted([self.logs.as_os_str()])?, quoted([self.receipts.as_os_str()])?);
        let pending: Vec<String> = self.pending.iter().map(usize::to_string).collect();
        let (pending, of) = (pending.join(" "), self.shards);
        let mut text = format!(
            "#!/bin/sh\nset -e\nmkdir -p {logs} {receipts}\n\
             # A shard that never starts must not be merged from an earlier receipt.\n\
             find {receipts} -name '*.json' ! -name '*-of-{of}.json' -exec rm -f {{}} +\n\
             for shard in {pending}; do rm -f {receipts}/\"$shard\"-of-{of}.json; done\n"
        );
        let mut dependency = String::new();
        for (index, array) in self.arrays.iter().enumerate() {
            text += &format!("array{index}=$({})\n", array.shell("")?);
            dependency += &format!(":\"${{array{index}%%;*}}\"");
        }
        let flag = if dependency.is_empty() { "" } else { " --dependency=afterany" };
        Ok(text + &self.merge.shell(&format!("{flag}{dependency}"))?)
    }
}

/// An option of sbatch, less any `--quiet`, which would hide the job id that the merge depends on.
fn audible(option: &str) -> Option<String> {
    match option.strip_prefix("-Q") {
        Some("") => None,
        Some(more) => Some(format!("-{more}")),
        None if option.starts_with("--qu") && "--quiet".starts_with(option) => None,
        None => Some(option.to_owned()),
    }
}

fn quoted<'a>(words: impl IntoIterator<Item = &'a OsStr>) -> Result<String, RunError> {
    let quote = |word: &OsStr| {
        let text = word.to_str().filter(|text| !text.contains(['\n', '\r']));
        let quoted =
            text.and_then(|text| shlex::try_quote(text).ok()).map(|text| text.into_owned());
        quoted.ok_or_else(|| {
            RunError::Usage(format!("{word:?} cannot be written in a job script; rename it"))
        })
    };
    Ok(words.into_iter().map(quote).collect::<Result<Vec<_>, _>>()?.join(" "))
}

/// In `--output`, `%` starts a placeholder, and a backslash anywhere turns all placeholders off.
fn log_folder(logs: &Path) -> Result<String, RunError> {
    let folder = logs.display().to_string();
    if folder.contains('\\') {
        return Err(RunError::Usage(format!(
            "Slurm cannot write logs to {folder}; give an --out with no backslash"
        )));
    }
    Ok(folder.replace('%', "%%"))
}

/// Such as `0-3,7`.
fn ranges(shards: &[usize], offset: usize) -> String {
    let run = |run: &[usize]| match run {
        [first, .., last] => format!("{}-{}", first - offset, last - offset),
        _ => (run[0] - offset).to_string(),
    };
    shards.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(",")
}

fn ask(program: &str, args: &[&str]) -> String {
    let mut command = Command::new(program);
    // `SQUEUE_PARTITION` and its like would hide jobs.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_"))
    {
        command.env_remove(name);
    }
    let output = command.args(args).stdin(Stdio::null()).output();
    output.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default()
}

fn array_size() -> usize {
    array_size_in(&ask("scontrol", &["show", "config"]))
}

/// The smaller of `MaxArraySize` and `SchedulerParameters`' `max_array_tasks`.
fn array_size_in(config: &str) -> usize {
    let limit = |setting: &str| {
        let (name, value) = setting.rsplit_once('=')?;
        let known = name.trim() == "MaxArraySize" || name.ends_with("max_array_tasks");
        value.trim().parse().ok().filter(|&size| known && size > 0)
    };
    config.split(['\n', ',']).filter_map(limit).min().unwrap_or(DEFAULT_ARRAY_SIZE)
}

/// Refuses while jobs of the previous submission are still queued or running.
fn check_idle(record: &Path, out: &Path) -> Result<(), RunError> {
    let earlier = fs::read_to_string(record).unwrap_or_default();
    if earlier.is_empty() {
        return Ok(());
    }
    // A job that is only being cleared away no longer counts.
    let states = "--states=PENDING,CONFIGURING,RUNNING,SUSPENDED";
    // `%F` is an array's own id for each of its tasks, and the job's id otherwise.
    let queue = ask("squeue", &["--noheader", "--format=%F", "--all", states]);
    let active: Vec<&str> =
        earlier.lines().filter(|id| queue.lines().any(|line| line.trim() == *id)).collect();
    if active.is_empty() {
        return Ok(());
    }
    Err(RunError::Failed(format!(
        "jobs for {} are still queued or running; wait, or `scancel {}`",
        out.display(),
        active.join(" ")
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn task_indices_are_written_as_ranges_from_the_offset() {
        assert_eq!(ranges(&[10, 11, 12, 15, 17, 18], 10), "0-2,5,7-8");
    }

    #[test]
    fn the_tighter_array_limit_wins() {
        let config =
            "MaxArraySize            = 5000\nSchedulerParameters     = max_array_tasks=40,defer\n";
        assert_eq!(array_size_in(config), 40);
        assert_eq!(array_size_in("MaxArraySize = 4\nMaxJobCount = 2"), 4);
        assert_eq!(array_size_in(""), DEFAULT_ARRAY_SIZE);
    }
}
