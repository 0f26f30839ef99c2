//! Archives, and table formats whose folders hold more than the table.

use std::io::{Cursor, Write};

use super::fixture::*;
use crate::support::{Scratch, write_points};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn compressed_files_and_archives_read_like_their_folders() {
    let scratch = with_points(&curve("m", 0.8));
    let parquet = std::fs::read(scratch.path("in.parquet")).unwrap();
    let (mut tar, mut header, last) =
        (tar::Builder::new(Vec::new()), tar::Header::new_ustar(), table(0.7));
    header.set_size(last.len() as u64);
    tar.append_data(&mut header, "./M4.csv", last.as_bytes()).unwrap();
    scratch.write("in/M1.csv.gz", gzip(table(VT).as_bytes()));
    scratch.write("in/M2.csv.zst", zstd::encode_all(table(0.55).as_bytes(), 1).unwrap());
    let members = [
        ("run/M3.csv", table(0.6).into()),
        ("__MACOSX/run/._M3.csv", vec![0, 5]),
        ("notes.txt", b"hello".into()),
        ("w.parquet", parquet),
    ];
    scratch.write("in/more.zip", zip(&members));
    scratch.write("in/rest.tar.gz", gzip(&tar.into_inner().unwrap()));
    scratch
        .run(&sized_with(r"path_pattern: '(?<device>M\d)\.csv$'"), "in")
        .saying(&["more.zip/notes.txt"]);
    Results::last(&scratch).assert_ok_at(&[VT, 0.55, 0.6, 0.7, 0.8]);
    assert_eq!(
        scratch.table("quality").one(&[("device", "M3")]).text("source"),
        "more.zip/run/M3.csv"
    );
}

#[test]
fn a_damaged_member_costs_only_itself_and_a_cut_archive_is_an_error() {
    let whole =
        zip(&[("wafer=1/a.csv", table(VT).into()), ("wafer=2/b.mdm", mdm()[..2000].into())]);
    let scratch = with_file("in/lot.zip", &whole);
    scratch.try_run(SIZED, "in").with_status(3).saying(&["lot.zip/wafer=2/b.mdm: truncated"]);
    Results::last(&scratch).assert_ok_at(&[VT]);
    let packed = gzip(table(VT).as_bytes());
    for (name, bytes) in
        [("a.zip", &whole[..whole.len() / 2]), ("a.csv.gz", &packed[..packed.len() - 9])]
    {
        with_file(name, bytes).try_run(SIZED, name).with_status(1).saying(&[name, "damaged"]);
    }
}

#[test]
fn what_unpacks_to_too_much_is_refused() {
    let megabyte = zstd::encode_all(Cursor::new(vec![b'1'; 1 << 20]), 1).unwrap();
    with_file("a.zst", megabyte.repeat(1025))
        .try_run(SIZED, "a.zst")
        .with_status(1)
        .saying(&["limit of 1 GiB"]);
    let nested = (0..4).fold(table(VT).into_bytes(), |bytes, _| gzip(&bytes));
    with_file("a.gz", nested).try_run(SIZED, "a.gz").with_status(1).saying(&["nested", "limit"]);
}

#[test]
fn a_delta_table_is_read_by_its_log_or_refused_by_name() {
    let scratch = Scratch::new();
    write_points(scratch.path("in/t/day=a b/old.parquet"), &curve("m", 0.7));
    write_points(scratch.path("in/t/day=a b/new.parquet"), &curve("m", VT));
    write_points(scratch.path("in/t/uncommitted.parquet"), &curve("m", 0.9));
    let commit = |version: u32, actions: &str| {
        scratch.write(&format!("in/t/_delta_log/{version:020}.json"), actions)
    };
    commit(0, r#"{"add": {"path": "day=a%20b/old.parquet"}}"#);
    commit(
        1,
        "{\"add\": {\"path\": \"day=a%20b/new.parquet\"}}\n{\"remove\": {\"path\": \"day=a%20b/old.parquet\"}}\n",
    );
    for input in ["in", "in/t/day=a b", "in/**/*.parquet"] {
        Results::of(&scratch, STEPS, input).assert_ok_at(&[VT]);
    }
    commit(
        2,
        r#"{"add": {"path": "day=a%20b/new.parquet", "deletionVector": {"cardinality": 3}}}"#,
    );
    scratch.try_run(STEPS, "in").with_status(1).saying(&["Delta", "deletion vectors"]);
    std::fs::remove_file(scratch.path(format!("in/t/_delta_log/{:020}.json", 0))).unwrap();
    scratch.try_run(STEPS, "in").with_status(1).saying(&["Delta", "first commit"]);
}

#[test]
fn an_iceberg_table_is_refused_by_name() {
    let scratch = with_file("in/t/metadata/00001-a.metadata.json", "{}");
    write_points(scratch.path("in/t/data/a.parquet"), &curve("m", 0.7));
    write_points(scratch.path("in/plain.parquet"), &curve("m", VT));
    scratch.try_run(STEPS, "in").with_status(3).saying(&["in/t: it is an Iceberg table"]);
    Results::last(&scratch).assert_ok_at(&[VT]);
}
