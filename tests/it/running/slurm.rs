//! `submit`, against a one-node Slurm that listens on 127.0.0.1 and lives in a scratch folder.

use std::fs;
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::{PIPELINE, reference, synth, tables, with_lot};
use crate::support::{Ended, Scratch};

/// Has all that a shell or sbatch could misread.
const OUT: &str = "it's 100%j $HOME \"out\"; `x`";

struct Cluster {
    state: Scratch,
    daemons: Vec<Child>,
}

impl Cluster {
    fn start() -> Self {
        let mut cluster = Self { state: Scratch::new(), daemons: Vec::new() };
        let dir = cluster.state.path("").display().to_string();
        let said = |program: &str, option: &str| {
            Ended::of(Command::new(program).arg(option)).stdout.trim().to_owned()
        };
        let (host, user) = (said("hostname", "-s"), said("id", "-un"));
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = ports.map(|port| port.local_addr().unwrap().port());
        let settings = format!(
            "ClusterName=test
             SlurmctldHost={host}(127.0.0.1)
             SlurmctldPort={controller}
             SlurmdPort={node}
             CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
             SlurmUser={user}
             SlurmdUser={user}
             AuthInfo=socket={dir}munge.socket
             StateSaveLocation={dir}state
             SlurmdSpoolDir={dir}spool
             SlurmctldPidFile={dir}slurmctld.pid
             SlurmdPidFile={dir}slurmd.pid
             SlurmctldLogFile={dir}slurmctld.log
             SlurmdLogFile={dir}slurmd.log
             ProctrackType=proctrack/linuxproc
             TaskPlugin=task/none
             MpiDefault=none
             SelectType=select/cons_tres
             SelectTypeParameters=CR_CPU
             SchedulerParameters=batch_sched_delay=0,sched_interval=1
             SlurmdParameters=config_overrides
             ReturnToService=2
             MaxArraySize=3
             NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=2000
             PartitionName=other Nodes=node Default=YES State=DOWN
             PartitionName=night Nodes=node State=UP\n"
        );
        cluster.state.write("slurm.conf", settings.replace("\n             ", "\n"));
        cluster.state.write("munge.key", blake3::hash(dir.as_bytes()).to_string());
        let files = ["socket", "key-file", "pid-file", "seed-file", "log-file"];
        let files =
            files.map(|name| format!("--{name}={dir}munge.{}", name.trim_end_matches("-file")));
        cluster.daemon(
            "munged",
            &[&["--foreground", "--force"], &files.each_ref().map(String::as_str)[..]].concat(),
        );
        wait_until("munge starts", || cluster.state.path("munge.socket").exists());
        cluster.daemon("slurmctld", &["-D"]);
        cluster.daemon("slurmd", &["-D", "-N", "node"]);
        wait_until("the node is idle", || cluster.ask("sinfo -h -p night -o %t") == "idle");
        cluster
    }

    fn joined(&self, mut command: Command) -> Command {
        command.env("SLURM_CONF", self.state.path("slurm.conf"));
        command
    }

    fn daemon(&mut self, program: &str, args: &[&str]) {
        let mut command = self.joined(Command::new(program));
        self.daemons
            .push(command.args(args).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    }

    fn ask(&self, line: &str) -> String {
        Ended::of(self.joined(Command::new("sh")).args(["-c", line])).stdout.trim().to_owned()
    }

    fn drain(&self) {
        wait_until("the queue is empty", || self.ask("squeue -h && echo answered") == "answered");
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.ask("scancel --full --signal=KILL --partition=night");
        for daemon in self.daemons.iter_mut().rev() {
            let _ = Command::new("sh").arg("-c").arg(format!("kill {}", daemon.id())).status();
            let _ = daemon.wait();
        }
    }
}

#[track_caller]
fn wait_until(what: &str, done: impl Fn() -> bool) {
    let happened = (0..1200).any(|_| {
        std::thread::sleep(Duration::from_millis(100));
        done()
    });
    assert!(happened, "gave up waiting until {what}");
}

#[test]
#[ignore = "needs Slurm and munge"]
fn a_killed_shard_is_the_only_one_resubmitted() {
    let (cluster, scratch) = (Cluster::start(), with_lot(5));
    let expected = reference(&scratch, "pipeline.yaml");
    let submit = |extra: &[&str]| {
        let args = [
            "submit",
            "pipeline.yaml",
            "--out",
            OUT,
            "--shards",
            "4",
            "--time",
            "7",
            "--mem",
            "300M",
        ];
        let partition =
            if extra.contains(&"--partition") { &[][..] } else { &["--partition", "night"] };
        let mut command = cluster.joined(scratch.command(&args));
        Ended::of(command.env("SQUEUE_PARTITION", "other").args(partition).args(extra))
    };
    submit(&["--partition", "absent"]).with_status(1).saying(&["sbatch refused", "partition"]);

    // Pipes in place of shard 1's cache entries hold it in mid-run, until it is killed.
    scratch.waferfit(&["run", "pipeline.yaml", "--out", "probe", "--shard", "1/4"]).with_status(0);
    let cache = scratch.path(OUT).join(".waferfit/cache");
    let entries = fs::read_dir(scratch.path("probe/.waferfit/cache")).unwrap();
    let pipes: Vec<_> = entries.map(|entry| cache.join(entry.unwrap().file_name())).collect();
    fs::create_dir_all(&cache).unwrap();
    Ended::of(Command::new("mkfifo").args(&pipes)).with_status(0);
    let sent = submit(&["--sbatch=--job-name=x", "--sbatch=--quiet"])
        .with_status(0)
        .saying(&["submitted 4 shards"]);
    let arrays: Vec<&str> = sent
        .stderr
        .split("as job ")
        .nth(1)
        .unwrap()
        .split(';')
        .next()
        .unwrap()
        .split(", ")
        .collect();
    assert_eq!(arrays.len(), 2, "four shards do not fit in one array of three");
    let task = format!("{}_1", arrays[0]);
    wait_until("shard 1 runs", || {
        cluster.ask(&format!("squeue -h -j {task} -o '%T %P %l %m'")) == "RUNNING night 7:00 300M"
    });
    submit(&[]).with_status(1).saying(&["still queued or running"]);
    cluster.ask(&format!("scancel --full --signal=KILL {task}"));
    cluster.drain();
    pipes.iter().for_each(|pipe| fs::remove_file(pipe).unwrap());

    let logs = fs::read_dir(scratch.path(OUT).join(".waferfit/slurm")).unwrap();
    let logs: String = logs.map(|log| fs::read_to_string(log.unwrap().path()).unwrap()).collect();
    assert!(logs.contains("shard 1/4 is missing") && logs.contains("shard 3/4 is done"), "{logs}");
    assert!(tables(scratch.path(OUT)).is_empty());
    submit(&["--wait"]).with_status(0).saying(&[
        "submitted 1 shard as",
        "3 already done",
        "main reasons",
    ]);
    assert_eq!(tables(scratch.path(OUT)), expected);

    // The next night there is a torn file. Shards and merge end with status 3, and still publish.
    scratch.write("lot/wafer-06.parquet", "PAR1 torn");
    submit(&["--wait"]).with_status(3).saying(&["submitted 4 shards", "wafer-06.parquet"]);

    fs::remove_dir_all(scratch.path(OUT)).unwrap();
    scratch.write("submit.sh", submit(&["--print"]).with_status(0).stdout);
    assert!(!scratch.path(OUT).exists());
    cluster.ask(&format!("sh '{}'", scratch.path("submit.sh").display()));
    cluster.drain();
    assert_eq!(tables(scratch.path(OUT)), expected);
}

#[test]
fn printed_scripts_need_no_slurm_and_quote_their_paths() {
    let scratch = Scratch::new();
    synth(&scratch, "a lot's $x", 2, 3);
    scratch.write("pipeline.yaml", PIPELINE);
    let args = ["submit", "pipeline.yaml", "--input", "a lot's $x", "--out", OUT, "--shards", "2"];
    let without_slurm =
        |extra: &[&str]| Ended::of(scratch.command(&args).args(extra).env("PATH", ""));
    without_slurm(&[]).with_status(1).saying(&["cannot run sbatch", "--print"]);
    let printed = without_slurm(&["--print", "--partition", "p", "--mem", "1G"]).with_status(0);
    let printed =
        printed.saying(&["--array=0-1", "--partition=p", "--mem=1G", "--dependency=afterany"]);

    // This stand-in runs each job at once.
    let sbatch = r#"sbatch() { job=$(cat); for i in 0 1; do SLURM_ARRAY_TASK_ID=$i sh -c "$job"; done; echo '7;c'; }"#;
    Ended::of(Command::new("sh").arg("-c").arg(format!("{sbatch}\n{}", printed.stdout)))
        .with_status(0);
    assert!(tables(scratch.path(OUT)).contains_key("rsd.arrow"));
}

#[test]
fn a_printed_script_whose_array_is_cancelled_publishes_nothing() {
    let scratch = with_lot(2);
    for shard in ["0/2", "1/2"] {
        scratch
            .waferfit(&["run", "pipeline.yaml", "--out", "out", "--shard", shard])
            .with_status(0);
    }
    // Last night's lot is still there, untouched.
    synth(&scratch, "tonight", 2, 3);
    let merge_alone =
        r#"sbatch() { job=$(cat); case "$*" in *--array*) echo 7;; *) sh -c "$job";; esac; }"#;
    for shards in ["3", "2"] {
        let args = ["submit", "pipeline.yaml", "--input", "tonight", "--out", "out", "--print"];
        let script =
            Ended::of(scratch.command(&args).args(["--shards", shards])).with_status(0).stdout;
        let script = format!("{merge_alone}\n{script}");
        Ended::of(Command::new("sh").args(["-c", &script]))
            .with_status(1)
            .saying(&["no finished shards"]);
        assert!(tables(scratch.path("out")).is_empty());
        scratch
            .waferfit(&["run", "pipeline.yaml", "--out", "out", "--shard", "0/2"])
            .with_status(0);
    }
}
