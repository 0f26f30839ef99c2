//! What `ids_model` takes from the wafer and from `vt_model`.

use super::group::is_usable;
use super::vt_rows::{LEFT_OUT, stored_model};
use crate::device::{Curve, Group, Member, Reason, reasons, same_bias};
use crate::extract::model::ThresholdModel;
use crate::extract::model::current::{RESISTANCE, SATURATION};
use crate::extract::model::typical::centre;
use crate::extract::model::verdict::doubt_on;
use crate::steps::Needed;
use crate::tables::RowView;

reasons! {
    /// `vt_model` failed for this group, or did not select it.
    NO_VT_MODEL = "no_vt_model";
    /// The group's `vt_model` row is doubted. A doubted ΔL there affects Rsd and v_sat here; doubted
    /// long-channel parameters affect everything. The currents still fit to the stated RMS.
    SUSPECT_VT_MODEL = "suspect_vt_model";
}

/// The other columns that mean nothing without Leff.
const OF_LENGTH: &[&str] =
    &["offset_length", "mobility_length_um", "bulk_length_um", "n_length_um2"];

/// One length group that has a threshold model.
pub struct Die<'g, 'a> {
    pub group: &'g Group<'a>,
    pub threshold: ThresholdModel,
    vt_row: RowView<'a>,
    /// Those of the devices and body biases that the threshold model covers, device by device.
    curves: Vec<Curve<'a>>,
}

impl<'g, 'a> Die<'g, 'a> {
    pub fn new(group: &'g Group<'a>, vt_model: Needed<'a>) -> Option<Self> {
        let vt_row = vt_model.main().about(group.subject).next()?;
        let thresholds = vt_model.table("residuals")?;
        let is_modelled = |member: &&Member| {
            thresholds.about_device(member.subject).any(|row| row.text("role") != Some(LEFT_OUT))
        };
        let curves = group.members.iter().filter(is_modelled).flat_map(|member| &member.curves);
        let (deepest, zero) = (vt_row.float("vbs_deepest")?, vt_row.float("vbs_zero")?);
        let is_covered = |it: &&Curve| same_bias(it.bias.vbs, it.bias.vbs.max(deepest).min(zero));
        let curves = curves.filter(is_covered).copied().collect();
        Some(Self { group, threshold: stored_model(&vt_row)?, vt_row, curves })
    }

    pub fn curves(&self, with_suspect: bool) -> Vec<Curve<'a>> {
        self.curves.iter().filter(|curve| is_usable(curve, with_suspect)).copied().collect()
    }

    pub fn inherited_doubt(&self) -> Option<Reason> {
        let of_length = [SATURATION, RESISTANCE, OF_LENGTH];
        let whole = (!self.vt_row.trusts("vfb")).then_some(SUSPECT_VT_MODEL);
        whole.or(doubt_on(!self.vt_row.trusts("delta_l_um"), SUSPECT_VT_MODEL, &of_length))
    }
}

/// The threshold model of the typical die: that of the die with the most usual Vt, centred among
/// the dies that share its shape. If `vt_model` was pooled, all do.
pub fn typical_threshold(dies: &[Die]) -> Option<ThresholdModel> {
    let has_trusted = dies.iter().any(|die| die.vt_row.trusts("vfb"));
    let candidates = dies.iter().filter(|die| !has_trusted || die.vt_row.trusts("vfb"));
    let models: Vec<ThresholdModel> = candidates.map(|die| die.threshold).collect();
    let long_vt = |model: &ThresholdModel| model.at(100.0, 0.0, 0.0).vt;
    let usual = centre(models.iter().map(long_vt));
    let distance = |model: &ThresholdModel| (long_vt(model) - usual).abs();
    let mut typical = *models.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;

    let shape = typical.parameters.kappa;
    let alike = models.iter().filter(|model| model.parameters.kappa == shape);
    typical.sigma = centre(alike.clone().map(|model| model.sigma));
    typical.parameters.nch_cm3 = centre(alike.map(|model| model.parameters.nch_cm3));
    typical.parameters.vfb += usual - long_vt(&typical);
    Some(typical)
}
