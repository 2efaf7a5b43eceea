//! Pieces of messages.

/// `text` on one line, shortened in the middle if it is long.
pub fn clipped(text: &str) -> String {
    const KEPT: usize = 24;
    let words: Vec<&str> = text.split_whitespace().collect();
    let line = words.join(" ");
    if line.len() <= 2 * KEPT + 8 {
        return line;
    }
    let (head, tail) = (line.floor_char_boundary(KEPT), line.ceil_char_boundary(line.len() - KEPT));
    format!("{}…{}", &line[..head], &line[tail..])
}

/// "a, b, c", or the first few and how many more there are.
pub fn listed(items: impl ExactSizeIterator<Item = impl AsRef<str>>) -> String {
    const SHOWN: usize = 12;
    let more = items.len().saturating_sub(SHOWN);
    let shown: Vec<String> = items.take(SHOWN).map(|item| clipped(item.as_ref())).collect();
    match more {
        0 => shown.join(", "),
        _ => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "1 row", "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun) {
        (1, _) => format!("1 {noun}"),
        (_, "index") => format!("{count} indices"),
        _ => format!("{count} {noun}s"),
    }
}

/// A number to six significant digits, or in full if it is whole and of moderate size.
pub fn number(value: f64) -> String {
    if !value.is_finite() || (value.fract() == 0.0 && value.abs() < 1e9) {
        return (value + 0.0).to_string();
    }
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match (1e-4..1e9).contains(&value.abs()) {
        true if rounded.fract() == 0.0 && value.abs() < 1e5 => value.to_string(),
        true => rounded.to_string(),
        false => format!("{rounded:e}"),
    }
}

/// "did you mean `…`?" for the candidate that `word` most likely misspells.
pub fn did_you_mean<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
    const LONGEST: usize = 64;
    let word = Some(word.to_lowercase()).filter(|word| word.len() <= LONGEST)?;
    let letters = word.chars().count();
    let tolerated = (letters / 3).max(usize::from(letters > 1));
    candidates
        .filter(|candidate| candidate.len() <= LONGEST)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerated)
        // Among equals, the one that starts most alike, and then the shortest.
        .min_by_key(|&(distance, candidate)| {
            let alike = word.chars().zip(candidate.chars()).take_while(|(a, b)| a == b).count();
            (distance, std::cmp::Reverse(alike), candidate.len(), candidate)
        })
        .map(|(_, candidate)| format!("did you mean `{candidate}`?"))
}
