// The shapes that the scripts share. `PageData` is what `../mod.rs` writes.

export type Status = "ok" | "suspect" | "failed";
export type Maybe<T> = T | null | undefined;

/** A row's verdict. `doubted` lists columns with commas, and null means all of them. */
export interface Grade {
  status: Status;
  reason: string | null;
  doubted: string | null;
}

/** What makes values from different dies comparable. */
export interface Site {
  family: string;
  polarity: string;
  w_um: number | null;
  l_um: number | null;
  temp_k: number | null;
  vds: number | null;
  vbs: number | null;
  detail: string | null;
}

/** Numbers as `../pack.rs` writes them: on a scale, or only listed `apart` if there are few. */
export type Packed = { apart: [index: number, value: number][] } & (
  | { low: number; step: number; text: string }
  | { length: number }
);

/** One column of one step on one structure, with a value for each die. */
export interface Layer {
  step: string;
  column: string;
  /** The column's place among the step's parameters. */
  rank: number;
  unit: string;
  site: Site;
  device: string | null;
  /** The grades that occur, as indices into `PageData.grades`. */
  palette: number[];
  /** The index in `maps.grades` of each die's place in the palette. */
  grades: number;
  values: Packed;
}

/** A layer's value on one die, NaN for none. It is `suspect` only if this column is doubted. */
export interface Reading {
  die: Die;
  layer: Layer;
  value: number;
  status: Status;
  reason: string | null;
  /** The verdict on the whole row. */
  row: Grade;
}

export interface Wafer {
  lot: string | null;
  id: string | null;
  short: string;
  name: string;
  dies: Die[];
}

export interface Die {
  index: number;
  wafer: Wafer;
  /** NaN unless the die is `placed`. */
  x: number;
  y: number;
  placed: boolean;
  label: string;
  name: string;
  /** Counts of values out of spec, outliers, failed rows and suspect rows. */
  findings: number[];
}

export interface Step extends Record<Status, number> {
  id: string;
  uses: string;
  reasons: { code: string; count: number; meaning: string | null }[];
  columns: [name: string, doc: string][];
}

export type Cell = string | number | boolean | null;
type Numbers<Name extends string> = Record<Name, number | null>;

interface LotRow {
  /** The id of the step that wrote the row. */
  source: string;
  level: "wafer" | "lot" | "all";
  lot: string | null;
  wafer: string | null;
  status: Status;
  reason: string | null;
}

export interface Parameter extends Site {
  step: string;
  parameter: string;
  unit: string;
}

/** The rows of the lot-level tables. docs/steps.md describes their columns. */
export interface LotRows {
  yield: LotRow & Numbers<"yield_pct">;
  /** A spec that matches no row has no `step`. */
  specs: LotRow &
    Omit<Parameter, "step"> & { step: string | null; spec: string } & Numbers<
      "lsl" | "usl" | "mean" | "yield_pct" | "cpk" | "ppk"
    >;
  flagged: Parameter & {
    die: Die;
    device: string | null;
    out_of_spec: string | null;
    suspect: boolean;
  } & Numbers<"value" | "robust_z">;
  statistics: LotRow &
    Parameter & { count: number; suspect_counted: boolean } & Numbers<
      | "mean"
      | "sigma"
      | "median"
      | "robust_sigma"
      | "sigma_within_wafer"
      | "sigma_wafer_to_wafer"
      | "radial"
      | "radial_se"
    >;
  components: LotRow & Record<"component" | "explained_pct" | "cumulative_pct", number>;
  mismatch: LotRow &
    Parameter &
    Record<"sizes" | "pairs", number> &
    Numbers<"a_vt_mv_um" | "a_vt_mv_um_se">;
  sizes: LotRow &
    Parameter &
    Record<"area_um2" | "pairs" | "sigma_delta_vt_mv" | "sigma_delta_vt_mv_se", number>;
}

export interface LotTable {
  name: string;
  columns: string[];
  rows: Cell[][];
  leftOut: number;
}

export interface Variable extends Parameter {
  /** Its name in the step's tables. */
  variable: string;
}

/** A `statistics` step's matrix. `r` and `dies` hold its lower triangle and diagonal, by rows. */
export interface Correlation {
  step: string;
  variables: Variable[];
  r: Packed;
  dies: Packed;
  /** Variables that the step correlated, and the page has no room for. */
  leftOut: number;
}

/** A row of a fit's tables, with the columns that `../fits.rs` lists. A missing number is NaN. */
export type FitRow = Grade & {
  set_aside: string | null;
  role: string | null;
  sweep: string | null;
  used: boolean | null;
  identifiable: boolean | null;
} & Record<string, number>;

/** A die's devices of one family, width and temperature. */
export interface Group {
  family: string;
  w_um: number | null;
  temp_k: number | null;
  rows(table: string): FitRow[];
}

type PackedGroup = [
  keys: [family: string, polarity: string, w_um: number | null, temp_k: number | null],
  tables: Record<string, [names: number, columns: number[]]>,
];

/** Pictures of one structure on one die. `svgs` is deflated and in base 64, with a form feed after each. */
export interface Bundle {
  die: number;
  structure: [
    family: string,
    polarity: string,
    w_um: number | null,
    l_um: number | null,
    temp_k: number | null,
    device: string | null,
  ];
  rows: [
    step: string,
    setting: [vds: number | null, vbs: number | null, detail: string | null],
    status: Status,
    reason: string | null,
    isExample: boolean,
  ][];
  svgs: string;
}

/** A row whose measured curves can be shown, if it has a `picture`, or else be drawn by a command. */
export interface CurveRow {
  die: Die;
  step: string;
  site: Site;
  device: string | null;
  status: Status;
  reason: string | null;
  /** Whether it is the typical example of its step and reason. */
  isExample?: boolean;
  picture?: { bundle: Bundle; index: number };
}

/** A row of a `spice_model` step's main table. */
export type CardFamily = Grade & {
  family: string;
  polarity: string;
  subcircuit: string | null;
} & Numbers<
    | "rms_pct"
    | "rms_held_out_pct"
    | "rms_subthreshold_dec"
    | "dies"
    | "drive_sigma_pct"
    | "a_vt_mv_um"
    | "a_vt_mv_um_se"
    | "a_beta_pct_um"
    | "a_beta_pct_um_se"
  >;

type CardDevice = { family: string; polarity: string; w_um: number; l_um: number };

export type CardSize = CardDevice & { temp_k: number } & Numbers<
    "vt" | "vt_model" | "ion" | "ion_model" | "rms_pct"
  >;

export interface CardCurve extends CardDevice {
  temp_k: number;
  sweep: string;
  held_out: boolean;
  points: [vgs: number, vds: number, vbs: number, ids: number, model: number][];
}

/** One device's Ion on the measured dies, or in one section of the library. */
export interface CardCloud extends CardDevice {
  source: string;
  points: [sample: number, ion: number][];
}

/** What `../cards.rs` writes for one step. */
export interface CardStep {
  step: string;
  families: CardFamily[];
  sizes: CardSize[];
  curves: CardCurve[];
  spread: CardCloud[];
  leftOut: number;
}

export interface PageData {
  run: {
    version: string;
    layout: { notch?: "down" | "left" | "up" | "right"; x?: string; y?: string } | null;
    inputs: number;
    unreadableCount: number;
    unreadable: { path: string; error: string }[];
    notes: string[];
    failedGates: string[];
    steps: Step[];
  };
  wafers: { lot: string | null; wafer: string | null; count: number }[];
  dies: [x: number | null, y: number | null][];
  grades: Grade[];
  trends: Trend[];
  attention: {
    ranked: [die: number, findings: number[]][];
    reasons: { step: string; grade: number; counts: string }[];
  };
  lotTables: Record<keyof LotRows, LotTable[]>;
  correlations: Correlation[];
  curves: { bundles: Bundle[]; leftOut: number; problems: string[] };
  cards: CardStep[];
  maps: { layers: Layer[]; grades: string[]; leftOut: number };
  fits: { dies: [die: number, PackedGroup[]][]; columns: (Cell[] | Packed)[]; leftOut: number };
}

/** What an element can hold. False, null and undefined add nothing, so `wanted && child` works. */
export type Content = Node | string | false | null | undefined | Content[];
export type Tip = string | (() => string);

/** `tip` shows on hover, and `on…` is an event handler. False, null and undefined are left out. */
export type Attributes = Record<
  string,
  string | number | boolean | null | undefined | Tip | ((event: Event) => void)
>;

/** A heading that starts with ">" is over numbers. */
export type Column<Row> = [heading: string, cell: (row: Row) => Content];

export type Point = number[];
export type Shape = (x: number, y: number, more?: Attributes) => Content;
export type KeyEntry = [label: string, swatch: Shape];

/** A plot that is drawn once its width is known. */
export type Chart = (width: number) => HTMLElement;

/** It spans `values` with a margin, or exactly `range`. */
export interface Axis {
  name?: string;
  values?: number[];
  range?: number[];
  log?: boolean;
  ticks?: [value: number, label: string][];
}

export interface Scale {
  (value: number): number;
  low: number;
  high: number;
  ticks: [value: number, label: string][];
}

export interface ColourScale {
  low: number;
  high: number;
  colour: (share: number) => string;
  name: string;
  /** Whether some values lie beyond its ends. */
  clipped?: boolean;
}

export interface Titles {
  title: string;
  subtitle?: string;
}

/** Draws in the axes' units, and leaves out points that are not finite. */
export interface Pen {
  x: Scale;
  y: Scale;
  line(points: Point[], colour: string, more?: Attributes): Content;
  area(points: Point[], colour: string, more?: Attributes): Content;
  box(xs: number[], ys: number[], colour: string, more?: Attributes): Content;
  mark(point: Point, shape: Shape, more?: Attributes): Content;
}

/** How a die is drawn on a map. "above" and "below" are beyond the colour scale. */
export interface Look {
  fill: string;
  mark?: "failed" | "suspect" | "above" | "below";
  tip?: string;
}

/** Draws a fit, given its length group, the step's id and the step's main row. */
export type Painter = (group: Group, id: string, fit: FitRow) => Chart[];

/** What a control chart is of. */
export interface Charted extends Omit<Site, "family"> {
  step: string;
  parameter: string;
  family: string | null;
  unit: string;
}

/** One parameter's rows of a `trend` step's main table. The lists have an item for each lot. */
export interface TrendChart extends Charted {
  order: number[];
  mean: (number | null)[];
  ewma: (number | null)[];
  sigma: (number | null)[];
  sigma_ucl: (number | null)[];
  signal: (string | null)[];
  reason: (string | null)[];
  in_baseline: boolean[];
  centre: number | null;
  lcl: number | null;
  ucl: number | null;
  sigma_centre: number | null;
}

export interface TrendSignal extends Charted {
  chart: "mean" | "spread";
  first_lot: string | null;
  last_lot: string | null;
  signal: string;
  change: number | null;
  change_sigmas: number | null;
  false_alarms: number;
  strong: boolean;
  current: boolean;
  /** Its index in `charts`, unless that was left out. */
  shown: number | null;
}

export interface WaferSignature extends Charted {
  lot: string | null;
  wafer: string | null;
  signature: string;
  size: number;
  p_value: number;
  direction_deg: number | null;
  cluster_x: number | null;
  cluster_y: number | null;
  others: string | null;
}

export interface TrendLot {
  lot: string | null;
  order: number;
  tested_at: string | null;
  wafers: number;
  first_wafer: string | null;
  parameters: number;
  signals: number;
  expected_false: number;
  strong: number;
  signatures: number;
}

/** A `trend` step, as `../trends.rs` writes it. */
export interface Trend {
  id: string;
  lots: TrendLot[];
  signals: TrendSignal[];
  signatures: WaferSignature[];
  charts: TrendChart[];
  leftOut: number;
}

export interface LotLink {
  lot: string | null;
  href: string;
}

/** What the view across lots needs. Only the index page has `links`. */
export interface TrendPage extends Pick<PageData, "run" | "trends"> {
  links?: LotLink[];
}
