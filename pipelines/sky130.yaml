# CoolCAD's SKY130 measurements (github.com/google/skywater-pdk-sky130-raw-data, Apache-2.0), as they are published:
#   waferfit run pipelines/sky130.yaml --input skywater-pdk-sky130-raw-data/sky130_fd_pr/cells --out sky130
version: 1

input:
  # sky130_fd_pr__nfet_01v8_w0p42u_l0p15u_m1680(5290_9_IDVG_D3).mdm, or w30_l5p5 at 20 V. The headers give no size.
  path_pattern: 'sky130_fd_pr__(?<family>\w*?(?<polarity>[np])fet\w*?)_w(?<w_um>[\dp]+)u?_l(?<l_um>[\dp]+)u?_m(?<multiplier>\d+)[^(/]*\((?<device>\w+?)_IDV[GD](?<device_2>\w*)\)'
  # Capacitors, unsorted structures, the 20 V devices whose size is not published, and tables made from the MDM files.
  exclude: '(^|/)(CV|unsorted)/|fet_g5v0d20v0\(|\.csv$'
  defaults: {lot: sky130, wafer: "1"}

# Other families get thresholds but no mobilities until their oxides are listed here.
families:
  nfet_01v8: {tox_nm: 4.2}
  pfet_01v8: {tox_nm: 4.2}
  nfet_g5v0d10v5: {tox_nm: 11.6}

steps:
  vt:
    uses: max_gm
    select: {vds: low}
  vt_cc:
    uses: constant_current
  figures:
    uses: figures
  rsd:
    uses: rm_vs_l
    needs: {vt: vt}
