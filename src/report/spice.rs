//! A `statistics` step's variables as `.param` lines.
//!
//! Expressions stand in single quotes, which ngspice and HSPICE both read; HSPICE takes no braces.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use crate::stats::{Component, Correlation, MIN_PAIRED, PartAverage, floats};
use crate::tables::Cell;
use crate::tables::{Results, StoredTable};

const CORNER_SIGMAS: f64 = 3.0;
/// How many principal components get corners of their own.
const CORNER_COMPONENTS: usize = 2;
const TERMS_PER_LINE: usize = 4;
/// A `.param` of about 98 terms or more crashes or hangs ngspice 39, so long sums go in parts.
const TERMS_PER_SUM: usize = 48;

/// A column of the wide table.
pub struct Variable {
    pub name: String,
    pub correlated: bool,
    /// The code of the reason why its mean and σ may be biased.
    pub caveat: Option<String>,
    unit: String,
    dies: usize,
    suspect_counted: bool,
    mean: f64,
    sigma: f64,
    robust_sigma: f64,
}

impl Variable {
    pub fn varies(&self) -> bool {
        self.dies >= MIN_PAIRED && self.sigma > 0.0
    }

    /// Whether a few dies make σ much wider than the bulk, so that no Gaussian describes both.
    pub fn has_outliers(&self) -> bool {
        self.dies >= PartAverage::MIN_VALUES
            && self.robust_sigma > 0.0
            && self.sigma > 1.5 * self.robust_sigma
    }

    /// Takes in the dies of another lot. Mean and σ become those of all dies; the robust σ is joined in
    /// the same way, which is near enough to tell whether outliers widen σ.
    fn pool(&mut self, other: Self) {
        let (own, more) = (self.dies as f64, other.dies as f64);
        let (all, shift) = (own + more, other.mean - self.mean);
        let between = shift * shift * own * more / all;
        let pooled = |a: f64, b: f64| {
            (((own - 1.0) * a * a + (more - 1.0) * b * b + between) / (all - 1.0)).sqrt()
        };
        self.sigma = pooled(self.sigma, other.sigma);
        self.robust_sigma = pooled(self.robust_sigma, other.robust_sigma);
        self.mean += shift * more / all;
        self.dies += other.dies;
        self.correlated |= other.correlated;
        self.suspect_counted |= other.suspect_counted;
        self.caveat = self.caveat.take().or(other.caveat);
    }
}

/// A history has each variable once for each lot.
fn pooled(of_lots: Vec<Variable>) -> Vec<Variable> {
    let (mut variables, mut places) = (Vec::<Variable>::new(), BTreeMap::new());
    for variable in of_lots {
        let place = *places.entry(variable.name.clone()).or_insert(variables.len());
        match variables.get_mut(place) {
            Some(known) => known.pool(variable),
            None => variables.push(variable),
        }
    }
    variables
}

fn further(results: &Results, step: &str, name: &str) -> Result<StoredTable, String> {
    let name = format!("{step}.{name}");
    results.table(&name).ok_or_else(|| format!("the run has no table `{name}`"))
}

pub fn variables(results: &Results, step: &str) -> Result<Vec<Variable>, String> {
    let batch = further(results, step, "variables")?.read().map_err(|error| error.to_string())?;
    let variable = |row| {
        let cell = |name| Cell::named(&batch, name, row);
        let is_name = |name: &&str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        Some(Variable {
            name: cell("variable").text().filter(is_name)?.to_owned(),
            correlated: cell("correlated") == Cell::Flag(true),
            caveat: cell("caveat").text().filter(is_name).map(str::to_owned),
            unit: cell("unit").text().unwrap_or_default().escape_default().to_string(),
            dies: cell("dies").number()? as usize,
            suspect_counted: cell("suspect_counted") == Cell::Flag(true),
            mean: cell("mean").number()?,
            sigma: cell("sigma").number().unwrap_or(0.0),
            robust_sigma: cell("robust_sigma").number().unwrap_or(0.0),
        })
    };
    match (0..batch.num_rows()).map(variable).collect::<Option<Vec<_>>>() {
        None => Err(format!("the table `{step}.variables` is damaged; run the pipeline again")),
        Some(none) if none.is_empty() => {
            Err(format!("`{step}` counted no values; `waferfit show DIR {step}` gives the reasons"))
        }
        Some(variables) => Ok(pooled(variables)),
    }
}

fn components(wide: &StoredTable, varying: &[&Variable]) -> Result<Vec<Component>, String> {
    let mut correlation = Correlation::new(varying.iter().map(|v| (v.mean, v.sigma)).collect());
    for batch in wide.batches().map_err(|error| error.to_string())? {
        let batch = batch.map_err(|error| error.to_string())?;
        let column = |variable: &&Variable| {
            let cells = (0..batch.num_rows()).map(floats(&batch, &variable.name));
            cells.map(|cell| cell.unwrap_or(f64::NAN)).collect()
        };
        let columns: Vec<Vec<f64>> = varying.iter().map(column).collect();
        correlation.add(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
    }
    correlation.components()
}

pub fn deck(results: &Results, step: &str, variables: &[Variable]) -> Result<String, String> {
    let varying: Vec<&Variable> = variables.iter().filter(|variable| variable.varies()).collect();
    let components = components(&further(results, step, "wide")?, &varying)?;
    let mut deck = String::new();
    write_deck(&mut deck, step, variables, &components).map_err(|error| error.to_string())?;
    Ok(deck)
}

fn write_deck(
    out: &mut String,
    step: &str,
    variables: &[Variable],
    components: &[Component],
) -> fmt::Result {
    let suspect = if variables.iter().any(|v| v.suspect_counted) { "counted" } else { "left out" };
    writeln!(
        out,
        "* Die-to-die statistics from waferfit. Suspect values were {suspect}.
* Values are signed as measured, in the unit named above each. For each variable X:
*   X_nom, X_sigma      mean and standard deviation
*   X_mc                a Gaussian draw, correlated with the others as measured
*   X_lo, X_hi          X alone at -3 and +3 sigma
*   X_pcN_lo, X_pcN_hi  all variables together, at -3 and +3 sigma of principal component N"
    )?;
    // The step's id keeps the draws of two such files apart.
    let prefix =
        format!("wf_{}", step.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_"));
    if !components.is_empty() {
        writeln!(
            out,
            "\n* ngspice draws again wherever an agauss parameter is named, so each is named once."
        )?;
    }
    for number in 1..=components.len() {
        writeln!(out, ".param {prefix}_draw{number} = 'agauss(0, 1, 1)'")?;
        writeln!(out, ".param {prefix}_z{number} = '{prefix}_draw{number}'")?;
    }
    let mut place = 0;
    for variable in variables {
        let mut loadings: Vec<f64> = Vec::new();
        if variable.varies() {
            loadings.extend(components.iter().map(|component| component.loadings[place]));
            place += 1;
        }
        write_variable(out, variable, &loadings, components.len(), &prefix)?;
    }
    Ok(())
}

/// A variable with no spread has no `loadings`, and the same names as the others.
fn write_variable(
    out: &mut String,
    variable: &Variable,
    loadings: &[f64],
    components: usize,
    prefix: &str,
) -> fmt::Result {
    let Variable { name, unit, dies, mean, .. } = variable;
    let sigma = if loadings.is_empty() { 0.0 } else { variable.sigma };
    let remark = match *dies {
        ..MIN_PAIRED => ", too few for a spread",
        _ if variable.has_outliers() => ", sigma widened by outliers",
        _ => "",
    };
    let caveat = variable.caveat.as_ref().map(|code| format!(", suspect ({code})"));
    writeln!(out, "\n* {name} [{unit}], dies: {dies}{remark}{}", caveat.unwrap_or_default())?;
    writeln!(out, ".param {name}_nom = {mean:.9e}\n.param {name}_sigma = {sigma:.9e}")?;
    let along = (0..components.min(CORNER_COMPONENTS))
        .map(|index| (format!("_pc{}", index + 1), loadings.get(index).copied().unwrap_or(0.0)));
    for (corner, loading) in [(String::new(), 1.0)].into_iter().chain(along) {
        let shift = CORNER_SIGMAS * sigma * loading;
        writeln!(out, ".param {name}{corner}_lo = {:.9e}", mean - shift)?;
        writeln!(out, ".param {name}{corner}_hi = {:.9e}", mean + shift)?;
    }
    if loadings.is_empty() {
        return writeln!(out, ".param {name}_mc = '{name}_nom'");
    }
    let terms: Vec<(usize, &f64)> = loadings.iter().enumerate().collect();
    let mut sums = Vec::new();
    for part in terms.chunks(TERMS_PER_SUM) {
        let sum = format!("{prefix}_{name}_sum{}", sums.len() + 1);
        write!(out, ".param {sum} = '0")?;
        for &(index, loading) in part {
            let start = if index % TERMS_PER_LINE == 0 { "\n+" } else { "" };
            let sign = if *loading < 0.0 { '-' } else { '+' };
            write!(out, "{start} {sign} {:.7}*{prefix}_z{}", loading.abs(), index + 1)?;
        }
        writeln!(out, "'")?;
        sums.push(sum);
    }
    writeln!(out, ".param {name}_mc = '{name}_nom + {name}_sigma*({})'", sums.join("\n+ + "))
}
