//! Tells Id-Vg from Id-Vd rows where the input does not.
//!
//! Each row lies on a gate line (its Vds and Vbs) and on a drain line (its Vgs and Vbs), and votes
//! for the longer. A line that wins most of its rows is a sweep. None of this depends on the rows'
//! order, which is consulted only where two sweeps cross.

use std::collections::HashMap;

use super::levels::Levels;
use super::rows::Rows;

/// A row's level of Vgs, Vds and Vbs; `None` where the reading is missing.
type Node = [Option<usize>; 3];

#[derive(Default)]
struct Line {
    /// The levels of the voltage that varies along the line, sorted.
    stops: Vec<usize>,
    rows: usize,
    votes: usize,
}

/// The lines along one voltage: 0 for Vgs, 1 for Vds.
struct Lines<'a> {
    axis: usize,
    levels: &'a Levels,
    lines: HashMap<[Option<usize>; 2], Line>,
}

impl<'a> Lines<'a> {
    fn new(axis: usize, levels: &'a Levels, nodes: &[Node]) -> Self {
        let mut all = Self { axis, levels, lines: HashMap::new() };
        for node in nodes {
            let line = all.lines.entry(all.key(node)).or_default();
            line.stops.extend(node[axis]);
            line.rows += 1;
        }
        all.lines.retain(|key, _| key[0].is_some());
        for line in all.lines.values_mut() {
            line.stops.sort_unstable();
            line.stops.dedup();
        }
        all
    }

    fn key(&self, node: &Node) -> [Option<usize>; 2] {
        [node[1 - self.axis], node[2]]
    }

    fn length(&self, node: &Node) -> usize {
        self.lines.get(&self.key(node)).map_or(0, |line| line.stops.len())
    }

    fn is_sweep(&self, node: &Node) -> bool {
        self.lines.get(&self.key(node)).is_some_and(|line| 2 * line.votes > line.rows)
    }

    /// Whether the row is one of the sweep's own steps, and not squeezed between two of them.
    fn is_step(&self, node: &Node) -> bool {
        let (Some(line), Some(stop)) = (self.lines.get(&self.key(node)), node[self.axis]) else {
            return false;
        };
        let volts = |stop: usize| self.levels.levels[stop].setting;
        let mut steps: Vec<f64> =
            line.stops.windows(2).map(|two| volts(two[1]) - volts(two[0])).collect();
        let at = line.stops.partition_point(|&other| other < stop);
        let beside = steps[at.saturating_sub(1)..steps.len().min(at + 1)].to_vec();
        steps.sort_unstable_by(f64::total_cmp);
        let usual = steps.get(steps.len() / 2).copied().unwrap_or(0.0);
        beside.iter().any(|step| (step - usual).abs() < 0.05 * usual)
    }
}

pub fn sort(rows: &Rows, idvg: &mut Rows, idvd: &mut Rows) {
    let columns = [&rows.vgs, &rows.vds, &rows.vbs];
    let levels = columns.map(|column| {
        let mut levels = Levels::default();
        levels.find(column.chunk_by(|a, b| a == b).map(|run| run[0]));
        levels
    });
    let node =
        |row: usize| -> Node { [0, 1, 2].map(|axis| levels[axis].index(columns[axis][row])) };
    let nodes: Vec<Node> = (0..rows.len()).map(node).collect();
    let mut lines = [0, 1].map(|axis| Lines::new(axis, &levels[axis], &nodes));
    let longer: Vec<usize> = nodes
        .iter()
        .map(|node| usize::from(lines[1].length(node) > lines[0].length(node)))
        .collect();
    for (node, &axis) in nodes.iter().zip(&longer) {
        let key = lines[axis].key(node);
        lines[axis].lines.entry(key).and_modify(|line| line.votes += 1);
    }

    let follows =
        |axis: usize, a: &Node, b: &Node| a != b && lines[axis].key(a) == lines[axis].key(b);
    let is_step = |two: &&[Node]| {
        [0, 1]
            .into_iter()
            .any(|axis| follows(axis, &two[0], &two[1]) && lines[axis].is_sweep(&two[0]))
    };
    let is_ordered = 5 * nodes.windows(2).filter(is_step).count() >= 4 * nodes.len();
    let mut belongs = vec![[false; 2]; nodes.len()];
    let mut crossings: Vec<usize> = Vec::new();
    for (row, node) in nodes.iter().enumerate() {
        let neighbours = |axis: usize| {
            let near = row.saturating_sub(2)..nodes.len().min(row + 3);
            let in_measurement = near.filter(|&other| rows.record[other] == rows.record[row]);
            in_measurement.filter(|&other| follows(axis, node, &nodes[other])).count()
        };
        match [0, 1].map(|axis| lines[axis].is_sweep(node)) {
            [false, false] => belongs[row][longer[row]] = true,
            [true, true] if is_ordered && neighbours(0) != neighbours(1) => {
                belongs[row][usize::from(neighbours(1) > neighbours(0))] = true;
            }
            [true, true] => crossings.push(row),
            one => belongs[row] = one,
        }
    }
    crossings
        .sort_by(|&a, &b| nodes[a].cmp(&nodes[b]).then(rows.value[a].total_cmp(&rows.value[b])));
    for shared in crossings.chunk_by(|&a, &b| nodes[a] == nodes[b]) {
        if let [only] = *shared {
            belongs[only] = [0, 1].map(|axis| lines[axis].is_step(&nodes[only]));
            belongs[only][longer[only]] |= belongs[only] == [false; 2];
        } else {
            // Both sweeps measured this point; each gets one of the readings.
            shared.iter().enumerate().for_each(|(turn, &row)| belongs[row][turn % 2] = true);
        }
    }
    for (axis, sorted) in [idvg, idvd].into_iter().enumerate() {
        (0..rows.len()).filter(|&row| belongs[row][axis]).for_each(|row| sorted.push(rows, row));
    }
}
