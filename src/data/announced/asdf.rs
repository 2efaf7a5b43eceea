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

/// `digits` follow the letter, which stands for its place in its series.
fn compressed(letter: char, digits: &str) -> Option<Item> {
    let number = |series: &str| parsed(&format!("{}{digits}", series.find(letter)?));
    let signed = |positive, negative| number(positive).or_else(|| Some(-number(negative)?));
    (signed("@ABCDEFGHI", " abcdefghi").map(Item::Value))
        .or_else(|| signed("%JKLMNOPQR", " jklmnopqr").map(Item::Difference))
        .or_else(|| number(" STUVWXYZs").map(Item::Count))
}

fn parsed(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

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
            _ => compressed(first, &rest[1..len])?,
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
