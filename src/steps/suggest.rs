//! Helps a user who misspelt a name.

const MOST_LISTED: usize = 30;

/// The end of a message about an unknown `name`: the nearest valid name, or else all of them.
pub fn suggest<'a>(name: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    let valid: Vec<&str> = valid.into_iter().collect();
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::jaro_winkler(&name, &candidate)
            + strsim::normalized_damerau_levenshtein(&name, &candidate)
    };
    let scored = valid.iter().rev().map(|candidate| (likeness(candidate), candidate));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        None => "there are none to choose from".to_owned(),
        Some((score, nearest)) if score >= 1.1 => format!("did you mean `{nearest}`?"),
        Some(_) => {
            let listed: Vec<_> =
                valid.iter().take(MOST_LISTED).map(|name| format!("`{name}`")).collect();
            let more = if valid.len() > MOST_LISTED { ", …" } else { "" };
            format!("choose from {}{more}", listed.join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_name_is_offered_and_a_far_one_gets_the_list() {
        let valid = ["max_gm", "gm_slope", "lcdo"];
        assert_eq!(suggest("maxgm", valid), "did you mean `max_gm`?");
        assert_eq!(suggest("lcod", valid), "did you mean `lcdo`?");
        assert_eq!(suggest("zzz", valid), "choose from `max_gm`, `gm_slope`, `lcdo`");
    }
}
