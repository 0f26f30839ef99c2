//! Damages small files of each format but Parquet, Arrow and workbooks at random, and reads them. Nothing may panic, and every
//! curve must be sound. For a long run: `PROPTEST_CASES=1000000 cargo test --lib fuzz`.

use std::io::{Cursor, Write};
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::InputOptions;
use super::catalog::scan;
use super::curves::{Chunk, Gathered};
use super::readers::Source;
use super::table::{Devices, Rules};
use crate::device::Device;

const MDM: &str = "! VERSION = 6.00\nBEGIN_HEADER\n ICCAP_INPUTS\n vg V G GROUND SMU2 0.1 LIN 1 0 1.5 4 0.5\n\
    vd V D GROUND SMU1 0.1 LIST 2 2 0.05 1\n vs V S GROUND SMU3 0.1 CON 0\n ICCAP_OUTPUTS\n id I D GROUND SMU1 B\n\
    ICCAP_VALUES\n TYPE \"1\"\n TEMP \" 27 \"\n MAIN.L \"130.0n\"\nEND_HEADER\n\
    BEGIN_DB\n ICCAP_VAR vd 0.05\n #vg id\n 0 1e-012\n 0.5 2e-9\n 1 3e-6\n 1.5 6e-6\nEND_DB\n\
    BEGIN_DB\n ICCAP_VAR vd 1\n #vg id\n 0 2e-12\n 0.5 4e-9\n 1 2e-5\n 1.5 8e-5\nEND_DB\n";
const TAGGED: &str = "SetupTitle, T\nTestParameter, Channel.VName, V1, V2, V3, V4\n\
    TestParameter, Channel.Mode, V, V, V, COMMON\nTestParameter, Channel.Func, VAR2, VAR1, CONST, CONST\n\
    TestParameter, Measurement.Primary.Locus, Double\nTestParameter, Measurement.Primary.Scale, LINEAR\n\
    TestParameter, Measurement.Primary.Start, 0\nTestParameter, Measurement.Primary.Stop, 1\n\
    TestParameter, Measurement.Primary.Step, 1\nTestParameter, Measurement.Secondary.Start, 0\n\
    TestParameter, Measurement.Secondary.Step, -1\nTestParameter, Measurement.Bias.Source, 0, 0, 0.05, 0\n\
    Dimension1, 2, 2\nDimension2, 2, 2\nDataName, V2, I3\n\
    DataValue, 0, 1E-12\nDataValue, 1, 1E-05\nDataValue, 0, 1E-13\nDataValue, 1, 8E-06\n";
const TABS: &str = "Device ID\tM1\nIndex\tVgate\tVsource\tVdrain\tIdrain\n1\t 0 V\t 0 V\t 50 mV\t 8.5 fA\n\
    2\t 500 mV\t 0 V\t 50 mV\t 1.2 nA\n3\t 1.0 V\t 0 V\t 50 mV\tC 10.0 uA\n";
const SIDE_BY_SIDE: &str = "DrainI(1);DrainV(1);GateV(1);DrainI(2);DrainV(2);GateV(2)\n\
    0;0;1;0;0;2\n1,5e-5;0,5;1;4e-5;0,5;2\n2e-5;1;1;7e-5;1;2\n";
const UP_AND_BACK: &str = "wafer,device,polarity,temp_k,vgs,vds,ids,cgc\n,,,K,V,V,uA,pF\n\
    1,a,p,300,0.5,0.05,0.001,\n1,a,p,300,0,0.05,0.01,\n1,a,p,300,0.5,0.05,1,\n1,a,p,300,1,0.05,4,\n\
    1,a,p,300,1.5,0.05,7,\n1,a,p,300,1.5,0.05,7,\n1,a,p,300,1,0.05,4,\n1,a,p,300,0.5,0.05,1,\n\
    1,b,,300,1,1,3,\n1,b,,300,-1,-1,-3,\n1,b,,300,0,0,,2\n";
const MDM_SYNC: &str = "BEGIN_HEADER\n USER_INPUTS\n MAIN.L LOG 1 1u 10u 1 D 2\n ICCAP_INPUTS\n\
    vg V G S SMU2 0.1 LIN 1 0 1 2 1\n vs V S GROUND SMU3 0.1 CON 0.3\n vd V D GROUND SMU1 0.1 SYNC 1 0.05 vs\n\
    ICCAP_OUTPUTS\n id I D GROUND SMU1 B\n ICCAP_VALUES\n Die \"X1-Y2\"\n Subsite \"A\"\nEND_HEADER\n\
    BEGIN_DB\n USER_VAR MAIN.L 1u\n #vg id\n 0 1e-12\n 1 3e-6\nEND_DB\n\
    BEGIN_DB\n USER_VAR MAIN.L 10u\n #vg id\n 0 1e-13\n 1 3e-7\nEND_DB\n";
const APPLICATION: &str = "SetupTitle, A\nTestParameter, Name, Vd, VsubsStart, VsubsStop, VsubsStep\n\
    TestParameter, Value, 0.05, 0, -1, -1\nDutParameter, Name, Polarity, Lg, Temp\nDutParameter, Value, -1, 1E-06, 25\n\
    MetaData, TestRecord.RecordTime, 03/02/2026 09:15:00\nDimension1, 2, 2\nDimension2, 2, 2\nDataName, Vgate, Idrain\n\
    DataValue, 0, -1E-12\nDataValue, -1, -1E-05\nDataValue, 0, -1E-13\nDataValue, -1, -8E-06\n";
const HP4155: &str = "\"T\"\n\"VG=\",0,\"to\",1,\"in\",1,\"step\"\n\"VD=\",0.05,\"to\",1.05,\"in\",1,\"step\"\n\
    \"NO.\",\"VG\",\"ID\"\n\"\",\"V\",\"A\"\n1,0,1E-12\n2,1,1E-05\n3,0,2E-12\n4,1,9E-05\n";
const ICS: &str = "ATTRIBUTES:\nAttribute #2:A\nSETUP:S\nDATE:01/02/2020\nTIME:09:00:00\nCONDITIONS:\n\
    ID:\tD\nMODE: STEP\nSTART:\t0.05\nSTEP:\t1\nID:\tG\nMODE: SWEEP\nPNTS:\t2\nDATA:\n\
    ID\tID2\tVG\tX\n1e-12\t2e-12\t0\t0\n1e-5\t9e-5\t1\t*\n";
const PLT: &str = "DF-ISE text\nInfo {\n type = xyplot\n datasets = [ \"time\" \"gate OuterVoltage\"\n\
    \"drain OuterVoltage\" \"drain TotalCurrent\" ]\n}\nData {\n 0 0 0.05 1e-12\n 1 1 0.05 1e-5\n}\n";
const RAW: &str = "Title: t\nPlotname: DC transfer characteristic\nFlags: real\nNo. Variables: 3\nNo. Points: 2\n\
    Variables:\n\t0\tv(g)\tvoltage\n\t1\tv(d)\tvoltage\n\t2\ti(vd)\tcurrent\nValues:\n\
    0\t0\n\t0.05\n\t-1e-12\n1\t1\n\t0.05\n\t-1e-5\n";
const WIDE: &str = "W=2um L=1um\nVg,Id (Vd=0.05),Id_Vd1p8,,Site,Vg,Vd,Id,Id\n0,1e-12,2e-12,,A,0,1,3e-12,1e-12\n\
    0.5,1e-9,2e-9,,,0.5,1,2e-9,2e-9\n1,1e-5,9e-5,,,1,1,7e-5,7e-5\n1.5,2e-5,3e-4,,,1.5,1,2e-4,2e-4\n\
    2,3e-5,6e-4,,,2,1,4e-4,4e-4\n";
const STACKED: &str = "Vd = 0.05\nVg,Id,Ig,Date\n0,1e-12,0,2024-01-02\n1,1e-5,0,2024-01-02\n\
    Vd = 1\nId,Vg\n2e-12,0\n9e-5,1\nTemp (C):,25\n";
/// Each with its number of curves.
const TEXTS: [(&str, usize); 13] = [
    (MDM, 2),
    (MDM_SYNC, 2),
    (TAGGED, 2),
    (APPLICATION, 2),
    (TABS, 1),
    (SIDE_BY_SIDE, 2),
    (UP_AND_BACK, 3),
    (HP4155, 2),
    (ICS, 2),
    (PLT, 1),
    (RAW, 1),
    (WIDE, 3),
    (STACKED, 2),
];

fn samples() -> Vec<(Vec<u8>, usize)> {
    let mut binary = RAW.as_bytes()[..RAW.find("Values:").unwrap()].to_vec();
    binary.extend(b"Binary:\n");
    binary.extend([0.0, 0.05, -1e-12, 1.0, 0.05, -1e-5f64].map(f64::to_le_bytes).concat());
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(TABS.as_bytes()).unwrap();
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("a.txt", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(TABS.as_bytes()).unwrap();
    let (mut tar, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_ustar());
    header.set_size(TABS.len() as u64);
    tar.append_data(&mut header, "a.txt", TABS.as_bytes()).unwrap();
    let others = [
        binary,
        gzip.finish().unwrap(),
        zstd::encode_all(TABS.as_bytes(), 1).unwrap(),
        zip.finish().unwrap().into_inner(),
        tar.into_inner().unwrap(),
    ];
    let texts = TEXTS.map(|(text, curves)| (text.into(), curves));
    texts.into_iter().chain(others.map(|bytes| (bytes, 1))).collect()
}

/// Pieces that mean something to a parser, separated by `|`.
const WORDS: &str = "\n|\r|,|;|\t| |\"|#|!|(|)|(2)|-|.|e|0|1|-1|0.5|0.0501|nan|inf|1e308|1e-320|9.91e37|\
    18446744073709551616|\u{b5}|\u{feff}|\0|°C|mV|C |vg|vd|vs|vbs|id|cgc|V1|I2|sweep|record|multiplier|l_um|device|\
    idvd|VAR1|VAR2|CONST|LIN|CON|SYNC|USER_INPUTS\n|BEGIN_DB\n|END_DB\n|ICCAP_VAR |DataName,|Dimension1,|\
    =|:|{|}|*|LOG|P|S|Vd=1|to|step|SETUP:|DATA:|Binary:\n|Title:|Site|é";

#[derive(Clone, Debug)]
enum Damage {
    Insert(Index, &'static str),
    ReplaceWord(Index, &'static str),
    Byte(Index, u8),
    Delete(Index, usize),
    CopyLines(Index, usize, Index),
    Cut(Index),
}

impl Damage {
    fn any() -> impl Strategy<Value = Self> {
        let (at, word) = (any::<Index>, || select(WORDS.split('|').collect::<Vec<_>>()));
        prop_oneof![
            3 => (at(), word()).prop_map(|(at, word)| Self::Insert(at, word)),
            6 => (at(), word()).prop_map(|(at, word)| Self::ReplaceWord(at, word)),
            1 => (at(), any::<u8>()).prop_map(|(at, byte)| Self::Byte(at, byte)),
            2 => (at(), 1..20usize).prop_map(|(at, length)| Self::Delete(at, length)),
            4 => (at(), 1..6usize, at()).prop_map(|(from, lines, to)| Self::CopyLines(from, lines, to)),
            1 => at().prop_map(Self::Cut),
        ]
    }

    fn apply(&self, bytes: &mut Vec<u8>) {
        let place = |at: &Index| at.index(bytes.len() + 1);
        let start = |at, ends: &[u8]| {
            bytes[..place(at)].iter().rposition(|byte| ends.contains(byte)).map_or(0, |end| end + 1)
        };
        let (range, new) = match self {
            Self::Insert(at, word) => (place(at)..place(at), word.as_bytes().to_vec()),
            Self::ReplaceWord(at, word) => {
                let rest = bytes[place(at)..].iter().take_while(|byte| !b" ,;\t\n".contains(byte));
                (start(at, b" ,;\t\n")..place(at) + rest.count(), word.as_bytes().to_vec())
            }
            Self::Byte(at, byte) => (place(at)..place(at), vec![*byte]),
            Self::Delete(at, length) => {
                (place(at)..bytes.len().min(place(at) + length), Vec::new())
            }
            Self::CopyLines(from, count, to) => {
                let lines = bytes[start(from, b"\n")..].split_inclusive(|&byte| byte == b'\n');
                (
                    start(to, b"\n")..start(to, b"\n"),
                    lines.take(*count).flatten().copied().collect(),
                )
            }
            Self::Cut(at) => (place(at)..bytes.len(), Vec::new()),
        };
        bytes.splice(range, new);
    }
}

fn read(bytes: &[u8]) -> Option<Vec<Device>> {
    let options = r#"{"columns": {"vgs": "V2", "ids": "I3"}, "defaults": {"w_um": 10, "l_um": 1}}"#;
    let options: InputOptions = serde_json::from_str(options).unwrap();
    let rules = Rules::new(&options).unwrap();
    let (name, source) =
        (Path::new("file.csv"), Source::memory(Path::new("file.csv"), bytes.to_vec()));
    let mut chunks = Vec::new();
    let mut sink = |table| {
        chunks.push(Chunk::new(table, 0, &rules));
        Ok(())
    };
    scan(&source, Path::new("/file.csv"), name, &rules, &mut sink).ok()?;
    Some(Gathered::new(chunks, &options).assemble(&options, Default::default).0)
}

#[test]
fn the_samples_are_read_when_whole() {
    for (index, (sample, curves)) in samples().iter().enumerate() {
        let found = read(sample).map(|devices| devices.iter().map(|one| one.curves.len()).sum());
        assert_eq!(found, Some(*curves), "sample {index}");
    }
}

#[test]
fn formats_that_declare_their_size_are_refused_wherever_a_cut_loses_a_row() {
    for sample in [MDM, MDM_SYNC, TAGGED, APPLICATION, RAW] {
        let last_line = sample.trim_end().rfind('\n').unwrap();
        for end in 0..last_line + "\nEND_D".len() {
            assert!(read(&sample.as_bytes()[..end]).is_none(), "{}", &sample[..end]);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: ProptestConfig::default().cases.max(6000),
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_files_give_an_error_or_sound_curves(
        sample in select(samples()),
        damages in prop::collection::vec(Damage::any(), 1..6),
    ) {
        let mut bytes = sample.0;
        damages.iter().for_each(|damage| damage.apply(&mut bytes));
        let _ = Devices::parse(&String::from_utf8_lossy(&bytes));
        for device in read(&bytes).unwrap_or_default() {
            prop_assert!(device.key.w_um > 0.0 && device.key.l_um > 0.0 && device.key.kelvin() > 0.0);
            for (head, points) in &device.curves {
                let (x, y) = (&device.x[points.clone()], &device.y[points.clone()]);
                let bias = [head.bias.vgs, head.bias.vds, head.bias.vbs];
                prop_assert!(x.iter().chain(y).chain(&bias).all(|value| value.is_finite()));
                prop_assert!(x.is_sorted_by(|a, b| a < b));
            }
        }
    }
}
