# IHP's SG13G2 measurements (github.com/IHP-GmbH/IHP-Open-PDK, Apache-2.0), as they are published:
#   waferfit run pipelines/ihp-sg13g2.yaml --input IHP-Open-PDK/ihp-sg13g2/libs.doc/meas/MOS --out ihp
version: 1

input:
  # SG13_nmos~W10u0_L0u13_S540_2~dc_idvg~300K.mdm. Size and polarity are in each file's header.
  path_pattern: 'SG13_(?<family>[np]mos(?:HV)?)~(?<device>[^~/]+)~[^~/]+~(?<temp_k>\d+)K\.mdm$'
  path_values: {nmos: nmos_lv, pmos: pmos_lv, nmosHV: nmos_hv, pmosHV: pmos_hv}
  # Output curves near threshold, diodes, and capacitances other than gate to channel.
  exclude: '~(dc_idvd_vth|di_|c_b[ds]_|c_d_g|c_g_dsb|c_oxide)'
  defaults: {lot: EDJ809, wafer: "06", die_x: 3, die_y: 9}

# The junction depths are not published; these are workable.
families:
  default: {tox_nm: 2.65, xj_nm: 40}
  nmos_hv: {tox_nm: 7.4, xj_nm: 100}
  pmos_hv: {tox_nm: 7.4, xj_nm: 100}

steps:
  vt:
    uses: max_gm
    select: {vds: low}
  vt_cc:
    uses: constant_current
  figures:
    uses: figures
  # Halo implants make Vt and mobility depend on length, so only the short devices are compared.
  rsd:
    uses: rm_vs_l
    needs: {vt: vt}
    select: {w_um: 10, l_um: {max: 0.18}, temp_k: 300}
    with: {overdrive: {from: 0.3, to: 0.75, points: 6}}
  cv:
    uses: cv_length
  vt_model:
    uses: vt_model
    needs: {vt: vt_cc}
    select: {w_um: 10, temp_k: 300}
    with: {pool: wafer, polish: true}
  ids_model:
    uses: ids_model
    needs: {vt_model: vt_model}
    select: {w_um: 10, temp_k: 300}
    with: {pool: wafer, polish: true, residuals: all}
