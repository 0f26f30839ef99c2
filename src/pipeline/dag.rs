//! Orders steps by what they need.

/// An order in which each node follows those that it needs, and every cycle met, as a closed path.
/// Nodes keep their own order where their needs allow.
pub fn order(needs: &[Vec<usize>]) -> (Vec<usize>, Vec<Vec<usize>>) {
    let (mut order, mut cycles) = (Vec::new(), Vec::new());
    let mut seen = vec![false; needs.len()];
    for start in 0..needs.len() {
        if std::mem::replace(&mut seen[start], true) {
            continue;
        }
        let mut path = vec![(start, needs[start].iter())];
        while let Some((node, remaining)) = path.last_mut() {
            let Some(&next) = remaining.next() else {
                order.push(*node);
                path.pop();
                continue;
            };
            if !std::mem::replace(&mut seen[next], true) {
                path.push((next, needs[next].iter()));
            } else if let Some(at) = path.iter().position(|(node, _)| *node == next) {
                cycles.push(path[at..].iter().map(|(node, _)| *node).chain([next]).collect());
            }
        }
    }
    (order, cycles)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needs_come_first() {
        assert_eq!(order(&[vec![2], vec![], vec![1], vec![1]]), (vec![1, 2, 0, 3], vec![]));
    }

    #[test]
    fn cycles_are_closed_paths() {
        let (_, cycles) = order(&[vec![1], vec![2], vec![1], vec![3]]);
        assert_eq!(cycles, [vec![1, 2, 1], vec![3, 3]]);
    }
}
