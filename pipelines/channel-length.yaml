# Channel length and series resistance by every method, side by side.
#   waferfit synth --out lot --wafers 1 --dies 3 --dead 0 --vds 0.05 --polarity n
#   waferfit run pipelines/channel-length.yaml --input lot --out out
#   waferfit show out agreement.methods
version: 1
families:
  default: {tox_nm: 4}
steps:
  # LCDO's threshold is free of Rsd, so it is not biased on short devices as max gm's is.
  vt: {uses: lcdo, select: {vds: low, vbs: 0}}
  by_length: {uses: rm_vs_l, needs: {vt: vt}}
  by_overdrive: {uses: rm_vs_overdrive, needs: {vt: vt}}
  by_shift: {uses: shift_and_ratio}
  by_capacitance: {uses: cv_length}
  agreement:
    uses: length_agreement
    needs: {of: [by_length, by_overdrive, by_shift, by_capacitance]}
  width: {uses: delta_w, needs: {vt: vt}}
