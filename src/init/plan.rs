//! The steps that the data can support, and what to measure for the others.

use super::coverage::{Coverage, LEAST_MODEL_LENGTHS, LEAST_SIZES, Sizes};

/// Fewer dies than this have no spread worth stating.
const LEAST_DIES: usize = 5;

#[derive(Default)]
pub struct Plan {
    /// Each step's line of YAML, with what it gives.
    pub steps: Vec<(String, &'static str)>,
    /// The lines of those that wait only for the process facts.
    pub waiting: Vec<String>,
    /// What cannot be had, and the measurement that it takes.
    pub lacking: Vec<String>,
}

impl Plan {
    /// For data that cannot be read yet.
    pub fn for_any_curves() -> Self {
        let mut data = Coverage::default();
        data.has_linear = true;
        Self { lacking: Vec::new(), ..Self::of(&data) }
    }

    pub fn of(data: &Coverage) -> Self {
        let mut plan = Self::default();
        plan.add_curve_steps(data);
        plan.add_size_steps(data);
        plan.add_models(data);
        plan.add_lot_steps(data);
        plan
    }

    fn add(&mut self, line: impl Into<String>, gives: &'static str) {
        self.steps.push((line.into(), gives));
    }

    fn has(&self, id: &str) -> bool {
        self.steps.iter().any(|(line, _)| line.split(':').next() == Some(id))
    }

    fn add_curve_steps(&mut self, data: &Coverage) {
        let has_transfer = data.has_linear || data.has_saturated;
        match (data.has_linear, data.has_saturated) {
            (true, _) => self.add("vt: {uses: max_gm}", "threshold and peak gm, at low Vds"),
            (false, true) => self.add("vt: {uses: sqrt_id}", "threshold in saturation"),
            (false, false) => {}
        }
        if has_transfer {
            self.add("vt_cc: {uses: constant_current}", "threshold at 100 nA·W/L, at every bias");
        }
        if has_transfer || data.has_output {
            self.add("figures: {uses: figures}", "Ion, Ioff, swing, DIBL and gd");
        }
        if !data.has_linear {
            self.lacking
                .push("The usual threshold (max_gm): Id-Vg at a Vds of 50 or 100 mV.".into());
        } else if !data.has_saturated {
            self.lacking.push("DIBL and Ion: a second Id-Vg, with Vds at the supply.".into());
        }
    }

    fn add_size_steps(&mut self, data: &Coverage) {
        let (widths, lengths) = (list(&data.widths_with_lengths), list(&data.lengths_with_widths));
        let mut vt = "vt";
        if data.suits_lcdo() && (widths.is_some() || lengths.is_some()) {
            vt = "vt_lcdo";
            self.add(
                "vt_lcdo: {uses: lcdo, select: {vbs: 0}}",
                "a threshold that Rsd does not bias",
            );
        }
        match widths {
            Some(widths) => {
                let select = format!("select: {{w_um: {widths}}}");
                self.add(format!("rsd: {{uses: rm_vs_l, needs: {{vt: {vt}}}, {select}}}"), "ΔL and Rsd");
                self.waiting.push(format!("mobility: {{uses: mobility, needs: {{vt: {vt}, rsd: rsd}}, {select}}}"));
            }
            None => self.lacking.push(format!(
                "ΔL, Rsd and mobility: low-Vds Id-Vg on {LEAST_SIZES} or more lengths of one width, on one die."
            )),
        }
        match lengths {
            Some(lengths) => self.add(
                format!(
                    "delta_w: {{uses: delta_w, needs: {{vt: {vt}}}, select: {{l_um: {lengths}}}}}"
                ),
                "ΔW",
            ),
            None => self
                .lacking
                .push(format!("ΔW: low-Vds Id-Vg on {LEAST_SIZES} or more widths of one length.")),
        }
        match data.has_capacitance {
            true => self.add("cv: {uses: cv_length}", "the metallurgical length"),
            false => self.lacking.push("The metallurgical length: gate-to-channel C-V.".into()),
        }
    }

    fn add_models(&mut self, data: &Coverage) {
        let Some(widths) = list(&data.model_widths) else {
            return self.lacking.push(format!(
                "The compact model: Id-Vg at low and high Vds and at two Vbs, and Id-Vd, on {LEAST_MODEL_LENGTHS} or more lengths."
            ));
        };
        let rest = format!("select: {{w_um: {widths}}}, with: {{pool: wafer, polish: true}}");
        let length = if data.has_capacitance { ", length: cv" } else { "" };
        self.waiting
            .push(format!("vt_model: {{uses: vt_model, needs: {{vt: vt_cc{length}}}, {rest}}}"));
        match data.has_output {
            true => self.waiting.push(format!(
                "ids_model: {{uses: ids_model, needs: {{vt_model: vt_model}}, {rest}}}"
            )),
            false => self
                .lacking
                .push("The current model: Id-Vd on the shortest and the longest device.".into()),
        }
    }

    fn add_lot_steps(&mut self, data: &Coverage) {
        let of: Vec<&str> =
            ["vt", "figures", "rsd"].into_iter().filter(|id| self.has(id)).collect();
        let select = if data.has_zero_vbs { ", select: {vds: low, vbs: 0}" } else { "" };
        if data.dies < LEAST_DIES || of.is_empty() {
            let needs = format!("{LEAST_DIES} or more dies, each with its `die_x` and `die_y`");
            return self.lacking.push(format!("Statistics and wafer maps: {needs}."));
        }
        let of = of.join(", ");
        self.add(
            format!("statistics: {{uses: statistics, needs: {{of: [{of}]}}{select}}}"),
            "by lot and wafer",
        );
        match data.dies_with_pairs >= LEAST_DIES {
            true => self.add(
                format!("mismatch: {{uses: mismatch, needs: {{of: [vt]}}{select}}}"),
                "Pelgrom's A_Vt",
            ),
            false => self.lacking.push("Mismatch: two devices of one size on each die.".into()),
        }
    }
}

fn list(sizes: &Sizes) -> Option<String> {
    match sizes.values().iter().map(f64::to_string).collect::<Vec<_>>().as_slice() {
        [] => None,
        [one] => Some(one.clone()),
        several => Some(format!("[{}]", several.join(", "))),
    }
}
