//! Leaves one value for each site and parameter of a wafer.

use std::cmp::Ordering;
use std::collections::HashMap;

use crate::device::Finished;
use crate::extract::assemble::Retest;

/// In the order of the result's keys.
fn order(a: &Finished, b: &Finished) -> Ordering {
    fn key(one: &Finished) -> impl PartialOrd {
        let site = (one.die_x, one.die_y, &one.family, &one.site);
        (site, [one.w_um, one.l_um, one.temp_k], &one.parameter, &one.unit, &one.condition)
    }
    key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal)
}

/// `values` are in reading order. Afterwards a site has a name only where its die does not tell it apart.
pub fn settle(mut values: Vec<Finished>, retest: Option<Retest>) -> Vec<Finished> {
    name_sites(&mut values);
    values.sort_by(order);
    let choose = |same: &mut [Finished]| {
        if same.iter().all(|one| one.tested_at.is_some()) {
            same.sort_by(|a, b| a.tested_at.partial_cmp(&b.tested_at).unwrap_or(Ordering::Equal));
        }
        let mut whole = same.iter().filter(|one| one.value.is_finite());
        let used = if retest == Some(Retest::First) { whole.next() } else { whole.next_back() };
        let used = used.unwrap_or(&same[0]);
        let is_disputed = retest.is_none() && whole.any(|other| other.value != used.value);
        Finished { retests: same.len() as u32 - 1, is_disputed, ..used.clone() }
    };
    values.chunk_by_mut(|a, b| order(a, b).is_eq()).map(choose).collect()
}

fn name_sites(values: &mut [Finished]) {
    let mut only_sites = HashMap::new();
    for one in values.iter() {
        let only = only_sites.entry((one.die_x, one.die_y)).or_insert_with(|| one.site.clone());
        only.take_if(|site| one.site.as_ref() != Some(site));
    }
    let mut rows_so_far = HashMap::new();
    for one in values {
        if one.die_x.is_some() && one.die_y.is_some() {
            // A map shows the values that share a site's name, so a die's only site must have none.
            one.site.take_if(|_| only_sites[&(one.die_x, one.die_y)].is_some());
        } else if one.site.is_none() {
            // With nothing to say where they were measured, a file's rows are its sites.
            let sizes = [one.w_um, one.l_um, one.temp_k].map(|size| size.map(f64::to_bits));
            let names = [&one.source, &one.parameter].map(Clone::clone);
            let row = rows_so_far.entry((names, sizes, one.family.clone(), one.condition.clone()));
            one.site = Some(row.and_modify(|row| *row += 1).or_insert(1).to_string().into());
        }
    }
}
