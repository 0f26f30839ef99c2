//! Workbooks laid out as a Keithley 4200 writes them.

use super::fixture::*;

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
    let files = files.iter().map(|(name, text)| (name.as_str(), text.clone().into_bytes()));
    zip(&files.collect::<Vec<_>>())
}

fn settings(body: &str) -> String {
    format!(
        "Device Terminal,Source,Drain,Gate,Bulk\nName,N/A,DrainV,GateV,BulkV\n\
         Forcing Function,Common,Voltage Bias,Voltage Sweep,{body}\nStart/Level,0,0.05,-0.25,-1\nStep,N/A,N/A,0.025,1\n"
    )
}

fn read(sheets: &[(&str, String)]) -> Results {
    Results::of(&with_file("book.xlsx", xlsx(sheets)), &sized_with("retest: last"), "book.xlsx")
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

/// A run's block of the `Settings` sheet.
fn block(title: &str, site: &str, time: &str, vbs: f64) -> String {
    let biases = settings("Voltage Bias").replace("-0.25,-1", &format!("-0.25,{vbs}"));
    format!(
        "=====\n{title}\n=====\nSite Coordinate,{site}\nLast Executed,03/02/2021 {time}\n{biases}"
    )
}

fn run_at(vbs: f64, vt: f64) -> String {
    format!(
        "DrainI,GateV\n{}",
        sweep(vt, |vgs, _| format!("{},{vgs}", current(vgs, 0.05, vbs, vt)))
    )
}

#[test]
fn each_sheet_has_its_own_settings_and_the_latest_by_time_is_used() {
    let blocks = [
        ("Append 2", "09:00:00", 0.0),
        ("Append 1", "11:00:00", -1.0),
        ("Initial Run", "10:00:00", 0.0),
    ];
    let results = read(&[
        ("Data", run_at(0.0, VT)),
        ("Settings", blocks.map(|(title, time, vbs)| block(title, "0;0", time, vbs)).concat()),
        ("Append1", run_at(-1.0, VT)),
        ("Append2", run_at(0.0, 0.7)),
    ]);
    results.assert_thresholds(&[0.0, -1.0]);
    assert!(
        results
            .quality
            .one(&[("vbs", "0")])
            .has(&[("tested_at", "2021-03-02T10:00:00"), ("die_x", "")])
    );
}

#[test]
fn sites_are_dies_and_a_sheets_name_is_a_size_or_is_reported() {
    let sites = block("Run2", "1;-2", "10:00:00", 0.0) + &block("Run1", "0;0", "09:00:00", 0.0);
    let results =
        read(&[("Run2", run_at(0.0, 0.6)), ("Run1", run_at(0.0, VT)), ("Settings", sites)]);
    results.assert_ok_at(&[VT, 0.6]);
    assert!(
        results.vt.rows[0].has(&[("die_x", "0")]) && results.vt.rows[1].has(&[("die_y", "-2")])
    );

    let sized = read(&[("nmos W2_L0p35", table(VT)), ("L=500nm, W=5um", table(0.6))]);
    sized.vt.one(&[("w_um", "2"), ("l_um", "0.35")]);
    sized.vt.one(&[("w_um", "5"), ("l_um", "0.5")]);

    let scratch = with_file("book.xlsx", xlsx(&[("M1", table(VT)), ("M2", table(0.6))]));
    scratch.run(SIZED, "book.xlsx").saying(&["`M1` and `M2`", "distinguish: [sheet]"]);
    assert!(
        scratch
            .table("quality")
            .one(&[])
            .has(&[("status", "suspect"), ("discarded", "book.xlsx, sheet M1")])
    );
    Results::of(&scratch, &sized_with("distinguish: [sheet]"), "book.xlsx")
        .assert_ok_at(&[VT, 0.6]);
}

#[test]
fn a_sheet_that_cannot_be_read_costs_only_itself() {
    let sheets = [("Good", table(VT)), ("Summary", "Device,Vg,Vth\nm,1.8,0.5".to_owned())];
    with_file("book.xlsx", xlsx(&sheets))
        .run(SIZED, "book.xlsx")
        .saying(&["passed over", "sheet Summary"]);
    let odd = ("Odd", table(0.6).replace("vgs,vds,ids", "U1,U2,Strom"));
    let scratch = with_file("book.xlsx", xlsx(&[sheets[0].clone(), odd]));
    scratch.try_run(SIZED, "book.xlsx").with_status(3).saying(&["in sheet Odd", "ids: Strom"]);
    Results::last(&scratch).assert_ok_at(&[VT]);
}
