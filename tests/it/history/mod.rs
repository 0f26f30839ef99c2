//! `run --partitioned`: a history that grows night by night.

mod archive;
mod commands;
mod crashes;
mod nights;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use serde_json::Value;

use crate::support::{Ended, Point, Record, Scratch, Table, normal_draws};

const PIPELINE: &str = "version: 1
input: {path: lots}
steps:
  vt: {uses: max_gm}
  vt_cc: {uses: constant_current, with: {current: 1e-7}}
  rsd: {uses: rm_vs_l, needs: {vt: vt}}
  stats: {uses: statistics, needs: {of: [vt, vt_cc]}}
";
const RUN: [&str; 5] = ["run", "pipeline.yaml", "--out", "out", "--partitioned"];
const PART: &str = "waferfit-part.parquet";

/// Three lengths on each die, whose thresholds scatter by 5 mV about `vt`.
fn points(dies: std::ops::Range<i32>, vt: f64) -> Vec<Point> {
    let mut scatter = normal_draws(vt.to_bits() + dies.start as u64);
    let mut points = Vec::new();
    for (x, l_um) in dies.flat_map(|x| [0.5, 1.0, 2.0].map(|l_um| (x, l_um))) {
        let vt = vt + 0.005 * scatter.next().unwrap();
        points.extend((0..=60).map(|step| {
            let vgs = 0.025 * f64::from(step);
            let overdrive = 0.035 * ((vgs - vt) / 0.035).exp().ln_1p();
            let value = 1e-4 / l_um * overdrive / (1.0 + 0.3 * overdrive);
            Point { die: (x, 0), l_um, vgs, value, ..Point::default() }
        }));
    }
    points
}

fn batch([lot, wafer]: [Option<&str>; 2], points: &[Point]) -> RecordBatch {
    let batch = Point::batch(points);
    let mut columns = batch
        .schema()
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .zip(batch.columns().to_vec())
        .collect::<Vec<_>>();
    for (column, name) in columns.iter_mut().zip([lot, wafer]) {
        column.1 = Arc::new(StringArray::from(vec![name; points.len()]));
    }
    RecordBatch::try_from_iter(columns).unwrap()
}

/// A scratch folder with [`PIPELINE`], whose input is in `lots` and whose history is in `out`.
struct Fab(Scratch);

impl std::ops::Deref for Fab {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl Fab {
    /// With the wafers 03 and 04 of each of these lots.
    fn with(lots: &[&str]) -> Self {
        let fab = Self(Scratch::new());
        fab.write("pipeline.yaml", PIPELINE);
        for (lot, index) in lots.iter().zip(0..) {
            fab.add_lot(lot, 0.4 + 0.02 * f64::from(index));
        }
        fab
    }

    fn add_lot(&self, lot: &str, vt: f64) {
        self.measure(lot, "03", vt);
        self.measure(lot, "04", vt + 0.004);
    }

    fn measure(&self, lot: &str, wafer: &str, vt: f64) {
        self.save(&format!("{lot}/{wafer}"), [Some(lot), Some(wafer)], &points(0..4, vt));
    }

    fn save(&self, name: &str, key: [Option<&str>; 2], points: &[Point]) {
        let (path, batch) = (self.path(format!("lots/{name}.parquet")), batch(key, points));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let mut writer =
            ArrowWriter::try_new(File::create(path).unwrap(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();
    }

    fn archive(&self, name: &str) {
        let to = self.path(format!("archive-{}", name.replace('/', "-")));
        fs::rename(self.path(format!("lots/{name}")), to).unwrap();
    }

    fn night(&self, more: &[&str]) -> Ended {
        self.waferfit(&[&RUN, more].concat())
    }

    fn manifest(&self) -> Value {
        serde_json::from_slice(&fs::read(self.path("out/manifest.json")).unwrap()).unwrap()
    }

    /// A count in the manifest's record of a step.
    fn count(&self, id: &str, field: &str) -> u64 {
        let manifest = self.manifest();
        let step = manifest["steps"].as_array().unwrap().iter().find(|step| step["id"] == id);
        step.unwrap()[field].as_u64().unwrap()
    }

    /// The paths that match a pattern, in order.
    fn found(&self, pattern: &str) -> Vec<PathBuf> {
        let root = glob::Pattern::escape(self.path("").to_str().unwrap());
        glob::glob(&format!("{root}/{pattern}")).unwrap().map(Result::unwrap).collect()
    }

    /// A table as another program scans it: every file below its folder.
    fn scan(&self, folder: &str) -> Table {
        let files = self.found(&format!("{folder}/**/*")).into_iter().filter(|path| !path.is_dir());
        Table { rows: files.flat_map(|file| Table::read(file).rows).collect() }
    }

    fn wafers(&self, table: &str) -> Vec<String> {
        let name = |row: &Record| format!("{}/{}", row.text("lot"), row.text("wafer"));
        let mut names: Vec<String> =
            self.scan(&format!("out/{table}")).rows.iter().map(name).collect();
        names.dedup();
        names
    }

    /// Each file's inode, which a file that is written again does not keep.
    fn inodes(&self, pattern: &str) -> BTreeMap<String, u64> {
        use std::os::unix::fs::MetadataExt;
        let inode = |path: PathBuf| {
            let name = path.strip_prefix(self.path("out")).unwrap().to_str().unwrap().to_owned();
            (name, path.metadata().unwrap().ino())
        };
        self.found(&format!("out/{pattern}")).into_iter().map(inode).collect()
    }

    /// The partitions that a night writes.
    fn written_by(&self, more: &[&str]) -> Vec<String> {
        let before = self.inodes("**/*.parquet");
        self.night(more).with_status(0);
        let after = self.inodes("**/*.parquet").into_iter();
        after
            .filter(|(name, inode)| before.get(name) != Some(inode))
            .map(|(name, _)| name)
            .collect()
    }

    /// Asserts that the wafers' tables are those of a plain run on the present input.
    #[track_caller]
    fn assert_as_plain_run(&self) {
        self.waferfit(&["run", "pipeline.yaml", "--out", "plain", "--no-cache"]).with_status(0);
        for table in ["quality", "vt", "vt_cc", "rsd", "rsd.lines"] {
            let plain = Table::read(self.path(format!("plain/{table}.arrow")));
            assert!(!plain.rows.is_empty(), "{table}");
            assert_eq!(self.scan(&format!("out/{table}")), plain, "{table}");
        }
    }

    /// As `rm -r out/*/<partition>`.
    fn delete(&self, partition: &str) {
        let folders = self.found(&format!("out/*/{partition}"));
        folders.into_iter().for_each(|folder| fs::remove_dir_all(folder).unwrap());
    }
}
