# The regression gate; see docs/compare.md. The input, with currents in single precision, came from
#   waferfit synth --wafers 1 --dies 2 --widths 10 --lengths 0.18,0.22,0.28,0.5,1,10 --step-mv 60 --repeats 0 --dead 0.05
version: 1
input: {path: input.parquet}
families:
  default: {tox_nm: 4, xj_nm: 100}
steps:
  vt: {uses: max_gm, select: {vbs: 0}}
  vt_cc: {uses: constant_current}
  vt_sqrt_id: {uses: sqrt_id, select: {vbs: 0}}
  vt_gm_slope: {uses: gm_slope, select: {vbs: 0}}
  vt_second_derivative: {uses: second_derivative, select: {vbs: 0}}
  vt_lcdo: {uses: lcdo, select: {vbs: 0}}
  vt_y_function: {uses: y_function, select: {vbs: 0}}
  vt_gm_over_id: {uses: gm_over_id, select: {vbs: 0}}
  figures: {uses: figures}
  rsd: {uses: rm_vs_l, needs: {vt: vt_lcdo}}
  rsd_shift: {uses: shift_and_ratio}
  cv: {uses: cv_length}
  vt_model:
    uses: vt_model
    needs: {vt: vt_cc}
    select: {die_x: 0, die_y: 0, polarity: n}
    with: {sigma: [0.1, 0.2, 0.3], l_mu_nm: [-20, 0, 20]}
  ids_model:
    uses: ids_model
    needs: {vt_model: vt_model}
    select: {die_x: 0, die_y: 0, polarity: n}
    with: {vsat_cm_s: [6e6, 1e7, 1.5e7]}
