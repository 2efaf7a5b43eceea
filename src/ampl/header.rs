//! The ten lines of text that start every `.nl` file.

use super::refusal::{complementarity, imported_functions, logical_constraints, unsupported};
use super::scanner::{Encoding, Scanner};
use crate::error::{Error, Result, Span};

/// Whether the contents start as a `.nl` file does: `g` or `b`, then two lines of numbers. No `.obj`
/// model does, since it cannot have numbers side by side.
pub fn is_nl(bytes: &[u8]) -> bool {
    let mut scanner = Scanner::new(bytes);
    matches!(bytes, [b'g' | b'b', b'0'..=b'9' | b' ', ..])
        && Options::read(&mut scanner).and_then(|_| Line::read(&mut scanner, 3)).is_ok()
}

pub fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"b")
}

/// What the client wants to have back in the `.sol` file.
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct Options {
    pub values: Vec<usize>,
    /// Follows them if the second is 3.
    pub tolerance: Option<f64>,
    is_binary: bool,
}

impl Options {
    fn read(scanner: &mut Scanner) -> Result<Self> {
        const WANTED: &str = "`g` or `b`, with which a .nl file starts";
        let is_binary = match scanner.letter(WANTED)? {
            letter @ (b'g' | b'b') => letter == b'b',
            _ => return Err(scanner.wrong_letter(WANTED)),
        };
        let count =
            if scanner.is_at_line_end() { 0 } else { scanner.count("a count of options")? };
        let values: Vec<_> =
            (0..count).map(|_| scanner.count("an option")).collect::<Result<_>>()?;
        let has_tolerance = values.get(1) == Some(&3) && !scanner.is_at_line_end();
        let tolerance = has_tolerance.then(|| scanner.real()).transpose()?;
        while !scanner.is_at_line_end() {
            scanner.real()?;
        }
        scanner.end_line()?;
        Ok(Self { values, tolerance, is_binary })
    }
}

/// The counts on one line, of which later versions of the format have added some.
struct Line {
    counts: Vec<usize>,
    span: Span,
}

impl Line {
    fn read(scanner: &mut Scanner, least: usize) -> Result<Self> {
        let mut counts = vec![scanner.count("a count of the header")?];
        let mut span = scanner.span();
        while counts.len() < least || !scanner.is_at_line_end() {
            counts.push(scanner.count("a count of the header")?);
            span = span.to(scanner.span());
        }
        scanner.end_line()?;
        Ok(Self { counts, span })
    }

    fn get(&self, position: usize) -> usize {
        self.counts.get(position).copied().unwrap_or(0)
    }
}

pub struct Header {
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub options: Options,
    pub variables: usize,
    pub constraints: usize,
    pub(super) objectives: usize,
    pub(super) defined_variables: usize,
    /// The entries of all `J` segments, and of all `G` segments.
    pub(super) nonzeros: [usize; 2],
    /// Of the line with the sizes.
    pub(super) span: Span,
    /// The first feature that is refused.
    refusal: Option<Error>,
}

impl Header {
    /// From the start of a file.
    #[cfg(feature = "cli")]
    pub fn of(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut Scanner::new(bytes))
    }

    pub(super) fn read(scanner: &mut Scanner) -> Result<Self> {
        let options = Options::read(scanner)?;
        let mut line = |least: usize| Line::read(scanner, least);
        let (sizes, nonlinear, _network, _nonlinear_variables) =
            (line(3)?, line(2)?, line(2)?, line(2)?);
        let (machine, discrete, nonzeros, _name_lengths, defined) =
            (line(2)?, line(2)?, line(2)?, line(2)?, line(5)?);
        let encoding = match (options.is_binary, machine.get(2)) {
            (false, _) => Encoding::Text,
            (true, 0 | 1) => Encoding::LittleEndian,
            (true, 2) => Encoding::BigEndian,
            (true, _) => {
                let help = "write it as text, as `write gNAME` does in AMPL";
                return Err(unsupported(machine.span, "numbers that are not IEEE doubles", help));
            }
        };
        scanner.encoding = encoding;
        Ok(Self {
            options,
            variables: sizes.get(0),
            constraints: sizes.get(1),
            objectives: sizes.get(2),
            defined_variables: defined.counts.iter().sum(),
            nonzeros: [nonzeros.get(0), nonzeros.get(1)],
            span: sizes.span,
            refusal: if discrete.counts.iter().any(|&count| count > 0) {
                let help = "make them continuous, or use a solver for discrete problems";
                Some(unsupported(discrete.span, "integer variables", help))
            } else if nonlinear.get(2) > 0 {
                Some(complementarity(nonlinear.span))
            } else if machine.get(1) > 0 {
                Some(imported_functions(machine.span))
            } else if sizes.get(5) > 0 {
                Some(logical_constraints(sizes.span))
            } else {
                (sizes.get(0) == 0).then(|| unsupported(sizes.span, "no variables", "free one"))
            },
        })
    }

    pub(super) fn check_supported(&self) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)
    }
}
