//! The numbers on a line of JCAMP-DX: written out (AFFN), parted by their signs (PAC), or with a
//! letter for the sign and the first digit of a value (SQZ), a difference (DIF) or a count (DUP).

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item {
    /// NaN for `?`.
    Value(f64),
    Difference(f64),
    /// How often the item before it occurs in all.
    Count(f64),
}

/// Each letter stands for its place among them.
const POSITIVE: [(&str, fn(f64) -> Item); 3] =
    [("@ABCDEFGHI", Item::Value), ("%JKLMNOPQR", Item::Difference), (" STUVWXYZs", Item::Count)];
const NEGATIVE: [(&str, fn(f64) -> Item); 2] =
    [(" abcdefghi", Item::Value), (" jklmnopqr", Item::Difference)];

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';')
}

/// Whether the line is several numbers that are written out. Elsewhere `1E5` is 1 and 55.
pub fn is_written_out(line: &str) -> bool {
    let mut words = line.split(is_separator).filter(|word| !word.is_empty());
    words.clone().count() > 1 && words.all(|word| word == "?" || word.parse::<f64>().is_ok())
}

/// `None` if the line holds anything else.
pub fn items(line: &str, is_written_out: bool) -> Option<Vec<Item>> {
    let digits =
        |text: &str| text.bytes().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.')).count();
    let parsed = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    let (mut items, mut rest) = (Vec::new(), line.trim_start_matches(is_separator));
    while let Some(first) = rest.chars().next() {
        let mut len = 1 + digits(rest.get(1..)?);
        items.push(match first {
            '?' if len == 1 => Item::Value(f64::NAN),
            '0'..='9' | '.' | '+' | '-' => {
                len += match rest.as_bytes()[len..] {
                    [b'E' | b'e', b'+' | b'-', b'0'..=b'9', ..] => 2 + digits(&rest[len + 2..]),
                    [b'E' | b'e', ..] if is_written_out => 1 + digits(&rest[len + 1..]),
                    _ => 0,
                };
                Item::Value(parsed(&rest[..len])?)
            }
            _ => {
                let signed = POSITIVE.map(|form| (1.0, form)).into_iter();
                let mut forms = signed.chain(NEGATIVE.map(|form| (-1.0, form)));
                forms.find_map(|(sign, (letters, item))| {
                    let digit = letters.find(first)?;
                    Some(item(sign * parsed(&format!("{digit}{}", &rest[1..len]))?))
                })?
            }
        });
        rest = rest[len..].trim_start_matches(is_separator);
    }
    Some(items)
}

/// Appends the values that the items stand for, and says whether the last was a difference. `None`
/// if they are out of order. Stops once there are more than `most` values.
pub fn expand(items: &[Item], values: &mut Vec<f64>, most: usize) -> Option<bool> {
    let (mut last, mut step) = (None, None);
    for &item in items {
        let times = match item {
            Item::Value(value) => {
                (last, step) = (Some(value), None);
                1
            }
            Item::Difference(difference) => {
                step = Some(difference);
                1
            }
            Item::Count(count) => (count.fract() == 0.0).then_some(count as usize - 1)?,
        };
        for _ in 0..times.min((most + 1).saturating_sub(values.len())) {
            last = Some(last? + step.unwrap_or(0.0));
            values.extend(last);
        }
    }
    Some(step.is_some())
}
