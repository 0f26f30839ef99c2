//! Each maker's format, with the headers that say whose curve it is.

use super::fixture::*;
use crate::support::{Ended, Scratch, assert_close, repository};

#[track_caller]
fn read(pipeline: &str, content: impl AsRef<[u8]>) -> Results {
    Results::of(&with_file("export", content), pipeline, "export")
}

#[track_caller]
fn refused(pipeline: &str, content: impl AsRef<[u8]>) -> Ended {
    with_file("export", content).try_run(pipeline, "export").with_status(1)
}

/// An MDM file of gate sweeps, from its other inputs and values and each block's variables and threshold.
fn mdm_of(gate_against: &str, inputs: &str, values: &str, blocks: &[(&str, f64)]) -> String {
    let block = |(variables, vt): &(&str, f64)| {
        format!(
            "BEGIN_DB\n{variables}\n #vg id\n{}END_DB\n",
            sweep(*vt, |vgs, ids| format!("{vgs} {ids:e}"))
        )
    };
    format!(
        "BEGIN_HEADER\n ICCAP_INPUTS\n vg V G {gate_against} SMU2 0.1 LIN 1 -0.25 1.5 {POINTS} 0.025\n{inputs}\n \
         ICCAP_OUTPUTS\n id I D GROUND SMU1 B\n ICCAP_VALUES\n{values}\nEND_HEADER\n{}",
        blocks.iter().map(block).collect::<String>()
    )
}

const DRAIN: &str = "vd V D GROUND SMU1 0.1 CON 0.05";

#[test]
fn waferpro_names_the_lot_the_wafer_and_the_die() {
    let header = |subsite: &str| {
        format!(
            "Lot \"A 1\"\nWafer \"07\"\nDie \"X-2-Y3\"\nTemperature \"-40\"\nSubsite \"{subsite}\"\nDeviceName \"N1\"\nDevPolarity \"N\"\nW \"5.0u\"\nL \"0.5u\""
        )
    };
    let scratch = with_file("in/a.mdm", mdm_of("GROUND", DRAIN, &header("S1"), &[("", VT)]));
    let expected = [
        ("lot", "A 1"),
        ("wafer", "07"),
        ("die_x", "-2"),
        ("die_y", "3"),
        ("temp_k", "233.15"),
        ("device", "N1"),
        ("l_um", "0.5"),
    ];
    Results::of(&scratch, STEPS, "in").vt.one(&expected);
    scratch.write("in/b.mdm", mdm_of("GROUND", DRAIN, &header("S2"), &[("", 0.6)]));
    scratch.run(STEPS, "in").saying(&["distinguish: [Subsite]"]);
    Results::of(&scratch, &format!("input: {{distinguish: [Subsite]}}\n{STEPS}"), "in")
        .assert_ok_at(&[VT, 0.6]);
}

#[test]
fn mdm_inputs_stand_on_their_minus_node_and_follow_their_master() {
    let source = "vs V S GROUND SMU3 0.1 CON 0.3";
    let against_source = format!("{source}\nvd V D S SMU1 0.1 CON 0.05\nvb V B S SMU4 0.1 CON 0");
    let following = format!(
        "{source}\nvd V D GROUND SMU1 0.1 SYNC 1 0.05 vs\nvb V B GROUND SMU4 0.1 SYNC 1 0 vs"
    );
    for inputs in [against_source, following] {
        read(SIZED, mdm_of("S", &inputs, "", &[("", VT)])).assert_thresholds(&[0.0]);
    }
}

#[test]
fn mdm_outer_sweeps_are_understood_or_named() {
    let blocks =
        |name: &str, values: [&str; 2]| values.map(|value| format!("ICCAP_VAR {name} {value}"));
    let file = |input: &str, [first, second]: [String; 2]| {
        mdm_of(
            "GROUND",
            &format!("{DRAIN}\n{input}"),
            "TEMP \"27\"",
            &[(&first, VT), (&second, 0.7)],
        )
    };
    let heated =
        read(SIZED, file("chuck P TEMP DEFAULT LIST 2 2 25 85", blocks("chuck", ["25", "85"])));
    assert_close(heated.vt.one(&[("temp_k", "358.15")]).number("vt"), 0.7, 0.005);
    let sized = read(SIZED, file("USER_INPUTS\nW LIST 1 2 2u 4u", blocks("W", ["2e-06", "4e-06"])));
    assert_close(sized.vt.one(&[("w_um", "4")]).number("vt"), 0.7, 0.005);

    let scratch = with_file(
        "export",
        file("vx V E GROUND SMU4 0.1 LIST 2 2 0 -1", blocks("vx", ["0", "-1"])),
    );
    scratch.try_run(SIZED, "export").with_status(1).saying(&["`vx`", "columns: {vb: vx}"]);
    Results::of(&scratch, &sized_with("columns: {vb: vx}"), "export")
        .assert_thresholds(&[0.0, -1.0]);
    assert_eq!(scratch.table("quality").one(&[("vbs", "-1")]).text("source"), "export, block 2");
    refused(
        SIZED,
        file("vb V B GROUND SMU4 0.1 LOG 2 0.01 1 1 D 3", blocks("vb", ["0.01", "0.1"])),
    )
    .saying(&["2 of the 3 blocks"]);
}

#[test]
fn the_sky130_pipeline_takes_every_kind_of_published_name() {
    let (scratch, file) = (Scratch::new(), mdm_of("GROUND", DRAIN, "", &[("", VT)]));
    for name in [
        "nfet_01v8/sky130_fd_pr__nfet_01v8_w7u_l8u_m1(8392_5_6_IDVG)",
        "nfet_20v0_nvt/sky130_fd_pr__nfet_20v0_nvt_w30_l5p5_m2(4451_1_2_3_4_IDVG)",
        "nfet_g5v0d20v0/sky130_fd_pr__nfet_g5v0d20v0(4441_1_2_3_4_5_IDVG_D3)",
        "pfet_g5v0d20v0/sky130_fd_pr__pfet_g5v0d20v0(4442_1_2_10_11_12_IDVD_D3)",
    ] {
        scratch.write(&format!("cells/{name}.mdm"), &file);
    }
    let pipeline = repository("pipelines/sky130.yaml");
    scratch
        .waferfit(&["run", &pipeline, "--input", "cells", "--out", "out"])
        .with_status(0)
        .saying(&["2 files by `exclude`"]);
    scratch.table("vt").one(&[("family", "nfet_20v0_nvt"), ("w_um", "30"), ("l_um", "5.5")]);
}

fn application_test(time: &str, polarity: f64, vt: f64) -> String {
    let rows = lines(&[0.0, -1.0], |vgs, vbs, _| {
        format!("DataValue, {}, {:E}", polarity * vgs, polarity * current(vgs, 0.05, vbs, vt))
    });
    format!(
        "SetupTitle, Id-Vg\nApplicationTest, Id-Vg, Public\n\
         TestParameter, Name, Gate, VgStart, VgStop, VgStep, Vd, VsubsStart, VsubsStop, VsubsStep\n\
         TestParameter, Value, SMU2:HR, -0.25, 1.5, 0.025, 0.05, 0, -1, -1\n\
         DutParameter, Name, Polarity, Lg, Wg, Temp\nDutParameter, Value, {polarity}, 3.5E-07, 2E-05, 85\n\
         MetaData, TestRecord.RecordTime, {time}\nDimension1, {POINTS}, {POINTS}\nDimension2, 2, 2\nDataName, Vgate, Idrain\n{rows}"
    )
}

#[test]
fn an_easyexpert_application_test_gives_its_biases_and_its_device() {
    let results = read(STEPS, application_test("01/02/2024 10:00:00", 1.0, VT));
    results.assert_thresholds(&[0.0, -1.0]);
    assert!(results.vt.rows[0].has(&[("w_um", "20"), ("l_um", "0.35"), ("temp_k", "358.15")]));
    let p_channel = read(STEPS, application_test("01/02/2024 10:00:00", -1.0, VT));
    assert_close(p_channel.vt.one(&[("vds", "-0.05"), ("vbs", "1")]).number("vt"), -0.7, 0.005);

    let scratch = with_file(
        "export",
        application_test("02/01/2024 08:00:00", 1.0, VT)
            + &application_test("01/02/2024 10:00:00", 1.0, 0.8),
    );
    Results::of(&scratch, &format!("input: {{retest: last}}\n{STEPS}"), "export")
        .assert_thresholds(&[0.0, -1.0]);
    let origin = [
        ("source", "export, record 1"),
        ("discarded", "export, record 2"),
        ("tested_at", "2024-02-01T08:00:00"),
    ];
    assert_eq!(scratch.table("quality").all(&origin).len(), 2);
}

#[test]
fn the_tests_that_an_application_ran_take_its_parameters_and_are_read_once() {
    let inner = format!(
        "SetupTitle, Inner\nTestParameter, Channel.VName, Vgate, Vdrain, Vsubs\nTestParameter, Channel.Func, VAR1, CONST, CONST\n\
         TestParameter, Measurement.Bias.Source, 0, Vd*Polarity, VsubsStop*Polarity\nMetaData, TestRecord.EntryPoint, false\n\
         Dimension1, {POINTS}\nDataName, Vgate, Idrain\n{}",
        lines(&[-1.0], |vgs, _, ids| format!("DataValue, {vgs}, {ids:E}"))
    );
    let outer = application_test("01/02/2024 10:00:00", 1.0, VT);
    assert_eq!(read(STEPS, outer.clone() + &inner), read(STEPS, &outer));
    let alone = read(STEPS, outer[..outer.find("Dimension1").unwrap()].to_owned() + &inner);
    alone.assert_thresholds(&[-1.0]);
    assert!(alone.vt.rows[0].has(&[("l_um", "0.35"), ("temp_k", "358.15")]));
    refused(SIZED, inner).saying(&["`Vdrain` is no column"]);
}

#[test]
fn of_several_var1_channels_the_one_that_moves_is_the_sweep() {
    let file = |drain_stop: f64| {
        format!(
            "SetupTitle, Multi\nTestParameter, Channel.VName, Vg, Vd, Vs\nTestParameter, Channel.Mode, V, V, COMMON\n\
             TestParameter, Channel.Func, VAR1, VAR1, CONST\nTestParameter, Measurement.Primary.Start, -0.25, 0.05\n\
             TestParameter, Measurement.Primary.Stop, 1.5, {drain_stop}\nTestParameter, Measurement.Primary.Count, {POINTS}\n\
             Dimension1, {POINTS}\nDimension2, 1\nDataName, Id\n{}",
            sweep(VT, |_, ids| format!("DataValue, {ids:E}"))
        )
    };
    read(SIZED, file(0.05)).assert_thresholds(&[0.0]);
    refused(SIZED, file(1.5)).saying(&["the gate and the drain together"]);
}

#[test]
fn a_4155_steps_the_voltage_of_its_second_title_row() {
    let rows = lines(&[0.0, -1.0], |vgs, _, ids| format!("7,{vgs},0.05,{ids:E}"));
    let file = format!(
        "\"Transfer\"\n\"VG=\",-0.25,\"to\",1.5,\"in\",0.025,\"step\"\n\"VSUB=\",0,\"to\",-1,\"in\",-1,\"step\"\n\
         \"NO.\",\"VG\",\"VD\",\"ID\"\n\"\",\"V\",\"V\",\"A\"\n{rows}"
    );
    let with_units =
        file.replace(",-1,\"step", ",\"-1000 mV\",\"step").replace(",0.05,", ",\"50.0 mV\",");
    for text in [
        file.replace(',', "\t"),
        file.replace('"', "'"),
        file.replace('"', "").replace(',', " "),
        with_units.replace(',', " "),
        file.clone(),
    ] {
        read(SIZED, text).assert_thresholds(&[0.0, -1.0]);
    }
    let cut: String = file.split_inclusive('\n').take(105).collect();
    refused(SIZED, cut).saying(&["truncated", "`VSUB`"]);
}

#[test]
fn metrics_ics_gives_each_setup_with_its_conditions() {
    let setup = |name: &str, vds: f64, rows: String| {
        format!(
            "SETUP:{name}  05/06/2020\nDATE:05/06/2020\nTIME:09:00:00\n\nCONDITIONS:\n\nID:\tD\t\nMODE: CONST\t\nVALUE:\t{vds}\n\n\
             ID:\tG\t\nMODE: SWEEP\t\nPNTS:\t{POINTS}\t\n\nID:\tB\t\nMODE: STEP\t\nSTART:\t0\t\nSTEP:\t-1\n\n\
             DATA:  {name}\n\nID\tID2\tVG\tNOTE\n{rows}\nTEST RESULTS:  {name}\n\n"
        )
    };
    let rows = |vds| {
        sweep(VT, |vgs, _| {
            format!("{:e}\t{:e}\t{vgs}\t*", current(vgs, vds, 0.0, VT), current(vgs, vds, -1.0, VT))
        })
    };
    let file = format!(
        "ATTRIBUTES:\n\nAttribute #2:M1\n{}{}",
        setup("LOW", 0.05, rows(0.05)),
        setup("MID", 0.1, rows(0.1))
    );
    let results = read(SIZED, &file);
    results.assert_ok_at(&[0.7, VT, 0.7, VT]);
    assert_eq!(
        results.quality.one(&[("vds", "0.1"), ("vbs", "-1")]).text("tested_at"),
        "2020-05-06T09:00:00"
    );
    refused(SIZED, &file[..file.len() - 900]).saying(&["truncated", "rows that it declares"]);
}

#[test]
fn a_sentaurus_plot_gives_what_its_contacts_see() {
    let rows = lines(&[0.0, -1.0], |vgs, vbs, ids| {
        format!(" 0.5\n {vgs:E} {:E} 0.05\n {ids:E} {:E} {vbs} 0.4", vgs + 0.5, 0.9 * ids)
    });
    let file = format!(
        "DF-ISE text\n\nInfo {{\n version = 1.0\n type = xyplot\n datasets = [\n \"time\" \"ngate OuterVoltage\" \"ngate InnerVoltage\"\n \
         \"ndrain OuterVoltage\" \"ndrain TotalCurrent\" \"ndrain eCurrent\" \"substrate OuterVoltage\" \"substrate InnerVoltage\" ]\n}}\n\nData {{\n{rows}}}\n"
    );
    read(SIZED, &file).assert_thresholds(&[0.0, -1.0]);
    refused(SIZED, &file[..file.len() - 30]).saying(&["truncated"]);
}

#[test]
fn an_ltspice_raw_file_is_utf16_and_single_precision() {
    let header = format!(
        "Title: t.asc\nPlotname: DC transfer characteristic\nFlags: real forward\nNo. Variables: 4\nNo. Points: {POINTS}\n\
         Command: Linear Technology Corporation LTspice\nVariables:\n\t0\tvg\tvoltage\n\t1\tV(gate)\tvoltage\n\
         \t2\tV(n002)\tvoltage\n\t3\tId(M1)\tdevice_current\nBinary:\n"
    );
    let mut file: Vec<u8> = header.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for vgs in gate_volts() {
        file.extend(vgs.to_le_bytes());
        file.extend(
            [vgs, 0.05, current(vgs, 0.05, 0.0, VT)]
                .map(|value| (value as f32).to_le_bytes())
                .concat(),
        );
    }
    let pipeline = sized_with("columns: {vds: V(n002)}");
    read(&pipeline, &file).assert_thresholds(&[0.0]);
    refused(&pipeline, &file[..file.len() - 1]).saying(&["truncated", "71 points"]);
}

#[test]
#[ignore = "needs ngspice"]
fn ngspices_own_raw_files_give_the_models_threshold() {
    let scratch = with_file(
        "deck.cir",
        "level 1\n.model n nmos level=1 vto=0.7 kp=100u\nm1 d g 0 0 n w=10u l=1u\nvg g 0 0\nvd d 0 0.05\n.control\n\
         dc vg 0 2 0.02 vd 0.05 0.1 0.05\nwrite binary.raw\nset filetype=ascii\nwrite text.raw\nquit\n.endc\n.end\n",
    );
    Ended::of(
        std::process::Command::new("ngspice")
            .args(["-b", "deck.cir"])
            .current_dir(scratch.path(".")),
    )
    .with_status(0);
    for file in ["binary.raw", "text.raw"] {
        let vt = Results::of(&scratch, SIZED, file).vt;
        assert_eq!(vt.rows.len(), 2);
        vt.rows.iter().for_each(|row| assert_close(row.number("vt"), 0.7, 0.005));
    }
}
