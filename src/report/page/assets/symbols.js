// Result columns as a device engineer writes them.

const SYMBOLS = new Map([
  ["vt", "Vt"],
  ["gm_max", "gm,max"],
  ["mu_fe", "μ_FE"],
  ["mu0", "μ0"],
  ["mu1", "μ1"],
  ["beta", "β"],
  ["theta", "θ"],
  ["theta0", "θ0"],
  ["ion", "Ion"],
  ["ioff", "Ioff"],
  ["swing_mv_dec", "Swing"],
  ["dibl_mv_v", "DIBL"],
  ["body_factor", "Body factor"],
  ["delta_l_um", "ΔL"],
  ["delta_w_um", "ΔW"],
  ["rsd_ohm_um", "Rsd·W"],
  ["l_met_um", "L_met"],
  ["sigma", "σ"],
  ["l_mu_nm", "l_μ"],
  ["vfb", "Vfb"],
  ["nch_cm3", "Nch"],
  ["r1_ohm_um", "r1"],
  ["r2_ohm_um_v", "r2"],
  ["vsat_cm_s", "v_sat"],
  ["rms_mv", "Vt fit RMS"],
  ["rms_pct", "Ids fit RMS"],
]);

/**
 * A column with no usual symbol keeps its name.
 * @param {string} column
 */
export const symbolOf = (column) => SYMBOLS.get(column) ?? column;
