//! Workbooks laid out as a Keithley 4200 writes them.

use super::fixture::*;

/// A zip archive whose files are stored as they are.
fn zip(files: &[(String, String)]) -> Vec<u8> {
    let crc = |bytes: &[u8]| {
        let shift = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
        !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
    };
    let (mut out, mut directory) = (Vec::new(), Vec::new());
    for (name, content) in files {
        let numbers = [
            crc(content.as_bytes()),
            content.len() as u32,
            content.len() as u32,
            name.len() as u32,
        ];
        let entry =
            [&[20, 0, 0, 0, 0, 0, 0, 0, 33, 0][..], &numbers.map(u32::to_le_bytes).concat()]
                .concat();
        let offset = (out.len() as u32).to_le_bytes();
        directory.extend(
            [&b"PK\x01\x02\x14\0"[..], &entry, &[0; 10], &offset, name.as_bytes()].concat(),
        );
        out.extend([b"PK\x03\x04", &entry[..], name.as_bytes(), content.as_bytes()].concat());
    }
    let end = [0, files.len() as u32 * 0x1_0001, directory.len() as u32, out.len() as u32];
    [&out, &directory, &b"PK\x05\x06"[..], &end.map(u32::to_le_bytes).concat(), &[0, 0]].concat()
}

/// A workbook from each sheet's name and its rows as CSV.
fn xlsx(sheets: &[(&str, String)]) -> Vec<u8> {
    const SCHEMA: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{SCHEMA}/{kind}" Target="{target}"/>"#)
    };
    let (mut files, mut names, mut relations) = (Vec::new(), String::new(), String::new());
    for ((name, text), id) in sheets.iter().zip(1..) {
        let cell = |cell: &str| match cell {
            "" => "<c/>".to_owned(),
            "#REF!" => r#"<c t="e"><v>#REF!</v></c>"#.to_owned(),
            _ if cell.parse::<f64>().is_ok() => format!("<c><v>{cell}</v></c>"),
            _ => format!(r#"<c t="inlineStr"><is><t>{cell}</t></is></c>"#),
        };
        let rows: String = text
            .lines()
            .map(|line| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>()))
            .collect();
        files.push((
            format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        relations += &relation(id, "worksheet", &format!("worksheets/{id}.xml"));
    }
    let listed = |relations: String| format!("<Relationships>{relations}</Relationships>");
    files.push((
        "xl/workbook.xml".into(),
        format!(r#"<workbook xmlns:r="{SCHEMA}"><sheets>{names}</sheets></workbook>"#),
    ));
    files.push(("xl/_rels/workbook.xml.rels".into(), listed(relations)));
    files.push(("_rels/.rels".into(), listed(relation(1, "officeDocument", "xl/workbook.xml"))));
    zip(&files)
}

fn settings(body: &str) -> String {
    format!(
        "Device Terminal,Source,Drain,Gate,Bulk\nName,N/A,DrainV,GateV,BulkV\n\
         Forcing Function,Common,Voltage Bias,Voltage Sweep,{body}\nStart/Level,0,0.05,-0.25,-1\nStep,N/A,N/A,0.025,1\n"
    )
}

fn read(sheets: &[(&str, String)]) -> Results {
    Results::of(&with_file("book.xlsx", xlsx(sheets)), SIZED, "book.xlsx")
}

#[test]
fn the_latest_run_is_used_with_the_biases_of_its_settings() {
    let run = |vt: f64| {
        let row = |vgs: f64, vbs, _| {
            format!("{},{},#REF!,", current(vgs, 0.05, vbs, vt), f64::from(vgs as f32))
        };
        format!("DrainI,GateV,GM,VT\n{}", lines(&[-1.0], row))
    };
    let results = read(&[
        ("Run10", run(VT)),
        ("Run2", run(0.7)),
        ("Calc", String::new()),
        ("Settings", settings("Voltage Bias")),
    ]);
    results.assert_thresholds(&[-1.0]);
    assert_eq!(results.quality.rows[0].number("retests"), 1.0);
}

#[test]
fn stepped_curves_sit_side_by_side() {
    let rows =
        lines(&[0.0], |vgs, _, ids| format!("{},{vgs},{ids},{vgs}", current(vgs, 0.05, -1.0, VT)));
    let data = format!("DrainI(1),GateV(1),DrainI(2),GateV(2)\n{rows}");
    read(&[("Data", data), ("Settings", settings("Voltage Step"))]).assert_thresholds(&[-1.0, 0.0]);
}

#[test]
fn a_workbook_past_the_limits_is_refused() {
    let wide = xlsx(&[("Data", format!("{}1", ",".repeat(5000)))]);
    with_file("book.xlsx", wide).try_run(SIZED, "book.xlsx").with_status(1).saying(&[
        "book.xlsx",
        "limit",
        "4096 columns",
    ]);
}
