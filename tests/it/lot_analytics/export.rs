//! `waferfit export`.

use std::fs;
use std::process::Command;

use super::{Transistor, measured, pipeline, ramp, synthesised};
use crate::support::moments::{correlation, covariance, mean};
use crate::support::{Ended, Scratch, assert_close};

/// Each parameter's value in each of `runs` simulations that include `model.sp`.
fn simulate(scratch: &Scratch, parameters: &[String], runs: usize) -> Vec<Vec<f64>> {
    let sources =
        parameters.iter().enumerate().map(|(n, name)| format!("v{n} n{n} 0 {{{name}}}\n"));
    let prints = (0..parameters.len()).map(|n| format!("print v(n{n})\n"));
    let (sources, prints): (String, String) = (sources.collect(), prints.collect());
    let control = format!(
        "setseed 1\nset numdgt=10\nrepeat {runs}\nreset\nop\n{prints}destroy all\nend\nquit"
    );
    scratch.write(
        "deck.cir",
        format!("check\n.include model.sp\n{sources}.control\n{control}\n.endc\n.end\n"),
    );
    // A hang is to fail the test, not to stall it.
    let mut ngspice = Command::new("timeout");
    ngspice.args(["300", "ngspice", "-b", "deck.cir"]).current_dir(scratch.path(""));
    let said = Ended::of(&mut ngspice).with_status(0).stdout;
    let values = |n| {
        let lines = said.lines().filter_map(|line| line.strip_prefix(&format!("v(n{n}) = ")));
        let values: Vec<f64> = lines.map(|value| value.trim().parse().unwrap()).collect();
        assert_eq!(values.len(), runs, "{said}");
        values
    };
    (0..parameters.len()).map(values).collect()
}

#[test]
#[ignore = "needs ngspice"]
fn a_monte_carlo_run_gives_back_the_means_sigmas_and_correlations() {
    const RUNS: usize = 2000;
    let scratch = synthesised(
        "--plan screening --lengths 0.18,1 --vds 0.05 --step-mv 25 --wafers 2 --dead 0 --outlier-mv 0",
    );
    scratch
        .run("steps:\n  vt: {uses: max_gm}\n  stats: {uses: statistics, needs: {of: [vt]}}", "lot");
    scratch
        .waferfit(&["export", "out", "--spice", "model.sp"])
        .with_status(0)
        .saying(&["8 variables"]);
    let (variables, wide) =
        (scratch.table("stats.variables").rows, scratch.table("stats.wide").rows);
    let names: Vec<&str> = variables.iter().map(|row| row.text("variable")).collect();
    let dies: Vec<Vec<f64>> =
        names.iter().map(|name| wide.iter().map(|die| die.number(name)).collect()).collect();
    let with =
        |suffix: &str| names.iter().map(|name| format!("{name}_{suffix}")).collect::<Vec<_>>();

    // Four standard errors of each estimate.
    let (drawn, chance) = (simulate(&scratch, &with("mc"), RUNS), 4.0 / (RUNS as f64).sqrt());
    let corners = ["nom", "lo", "hi", "pc1_hi"].map(|corner| simulate(&scratch, &with(corner), 1));
    let loadings = scratch.table("stats.loadings");
    for (a, measured) in dies.iter().enumerate() {
        let sigma = covariance(measured, measured).sqrt();
        assert_close(mean(&drawn[a]), mean(measured), chance * sigma);
        assert_close(covariance(&drawn[a], &drawn[a]).sqrt(), sigma, chance * sigma / 2f64.sqrt());
        for b in 0..a {
            let r = correlation(measured, &dies[b]);
            assert_close(correlation(&drawn[a], &drawn[b]), r, chance * (1.0 - r * r));
        }
        let loading = loadings.one(&[("component", "1"), ("variable", names[a])]).number("loading");
        for (corner, sigmas) in corners.iter().zip([0.0, -3.0, 3.0, 3.0 * loading]) {
            assert_close(corner[a][0], mean(measured) + sigmas * sigma, 1e-5 * sigma);
        }
    }
}

#[test]
#[ignore = "needs ngspice"]
fn the_whole_export_of_the_demo_simulates() {
    let scratch = Scratch::new();
    scratch.waferfit(&["demo", "--out", "out"]).with_status(0);
    scratch.waferfit(&["export", "out", "--spice", "model.sp"]).with_status(0);
    let deck = fs::read_to_string(scratch.path("model.sp")).unwrap();
    assert!(deck.contains("_z100 ") && !deck.contains('{'));

    let variables = scratch.table("statistics.variables");
    let variables = variables.all(&[("correlated", "true")]);
    let names: Vec<String> =
        variables.iter().map(|row| format!("{}_mc", row.text("variable"))).collect();
    for (row, drawn) in variables.iter().zip(simulate(&scratch, &names, 2)) {
        assert_close(drawn[0], row.number("mean"), 6.0 * row.number("sigma"));
        assert_ne!(drawn[0], drawn[1], "{row:?}");
    }
}

#[test]
#[ignore = "needs ngspice"]
fn one_die_with_awkward_names_gives_nominal_values_that_a_simulator_reads() {
    let named = |family: &str, vt| {
        Transistor::new("01", (0, 0), vt).with(|at| at.family = family.to_owned())
    };
    let scratch = measured(&[named("A-1 {x}", 0.4), named("a_1\n.x;", 0.5)]);
    scratch.run(&pipeline("statistics", ""), "lot.parquet");
    scratch
        .waferfit(&["export", "out", "--spice", "model.sp"])
        .with_status(0)
        .saying(&["only nominal"]);
    let names = ["mc", "2_hi"].map(|end| format!("vt_vt_a_1__x__w10_l1_t300_vd0p05_{end}"));
    let values = simulate(&scratch, &names, 1);
    assert_close(values[0][0], 0.4, 1e-4);
    assert_close(values[1][0], 0.5, 1e-4);
}

#[test]
fn variables_are_chosen_by_pattern_and_mistakes_are_explained() {
    let mut nmos = ramp("01", 0.4);
    nmos[3].vt = 0.6;
    let scratch =
        measured(&[nmos, ramp("01", 0.4).into_iter().map(Transistor::pmos).collect()].concat());
    let export = |more: &[&str]| {
        scratch.waferfit(&[&["export", "out", "--spice", "model.sp"], more].concat())
    };
    export(&[]).with_status(1).saying(&["manifest.json"]);
    scratch.run(&pipeline("limits", ""), "lot.parquet");
    export(&[]).with_status(2).saying(&["no `statistics` step"]);
    scratch.run(&pipeline("statistics", ""), "lot.parquet");
    export(&["--only", "gm*"]).with_status(2).saying(&["matches no variable", "vt_vt_nmos"]);
    assert!(!scratch.path("model.sp").exists());
    export(&[]).with_status(0).saying(&["outliers widen the sigma of 1"]);
    export(&["--only", "*pmos*"]).with_status(0);
    let deck = fs::read_to_string(scratch.path("model.sp")).unwrap();
    assert!(
        deck.contains("vt_vt_pmos_w10_l1_t300_vdm0p05_nom = -4.12") && !deck.contains("nmos"),
        "{deck}"
    );
}
