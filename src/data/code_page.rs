//! Which code page a file is in, if it is not Unicode. In those of Japanese, Chinese and Korean, a
//! character's second byte may look like `|` or a letter.

use super::{Request, Texts};
use crate::error::Diagnostic;
use crate::phrase::clipped;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};

const DOUBLE_BYTE: [&Encoding; 5] = [SHIFT_JIS, GBK, BIG5, EUC_KR, EUC_JP];
const SAMPLED_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct CodePage {
    pub encoding: &'static Encoding,
    /// None of the model's words bears it out.
    is_guessed: bool,
}

impl CodePage {
    /// A guess matters where it has spelled a label.
    pub fn doubt(self, labels: &[Option<Texts>], file: &str) -> Option<Diagnostic> {
        let mut labels = labels.iter().flatten().flat_map(|texts| &texts.all);
        let label = clipped(labels.find(|label| self.is_guessed && !label.is_ascii())?);
        let message =
            format!("{file} is taken to be in {}, with the label `{label}`", self.encoding.name());
        Some(Diagnostic::new(message).with_help("if that is garbled, save the file in UTF-8"))
    }
}

/// `None` stands for Windows-1252.
pub fn of(bytes: &[u8], request: &Request) -> Option<CodePage> {
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    let mut sample = Vec::new();
    for line in lines.filter(|line| !line.is_ascii()) {
        if sample.len() > SAMPLED_BYTES {
            break;
        }
        sample.extend_from_slice(line);
    }
    // Mostly UTF-8, with a few stray bytes.
    let chunks = || sample.utf8_chunks();
    let sound: usize =
        chunks().map(|own| own.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    if sound > chunks().map(|own| own.invalid().len()).sum() {
        return None;
    }
    let text = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(&sample)
    };
    let has_word = |text: &str| request.foreign_words.iter().any(|word| text.contains(word));
    let is_borne_out = |own: &&'static Encoding| text(own).is_some_and(|text| has_word(&text));
    if is_borne_out(&WINDOWS_1252) || has_word(&String::from_utf8_lossy(&sample)) {
        return None;
    }
    let guess = (!is_western(&sample)).then(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&sample, true);
        detector.guess(None, Utf8Detection::Deny)
    });
    match guess.into_iter().chain(DOUBLE_BYTE).find(is_borne_out) {
        Some(encoding) => Some(CodePage { encoding, is_guessed: false }),
        None => guess
            .filter(|&own| own != WINDOWS_1252)
            .map(|encoding| CodePage { encoding, is_guessed: true }),
    }
}

/// Whether Windows-1252 gives only the signs of units, and accents within words. The detector knows
/// prose, and would take `µm` for a Chinese character.
fn is_western(sample: &[u8]) -> bool {
    const SIGNS: &str = "°º²³¹µ±·×÷‰€£½¼¾§©®™–—‘’“”´…ÅØøàé\u{a0}";
    const LONGEST_RUN: usize = 3;
    let is_usual = |word: &str| {
        let has_stem = word.contains(|c: char| c.is_ascii_alphabetic());
        let is_accented = |c: char| c >= 'À' && c.is_alphabetic() && c != 'ƒ' && c != 'ˆ';
        word.split(|c: char| c.is_ascii()).all(|run| run.chars().count() <= LONGEST_RUN)
            && word.chars().all(|c| c.is_ascii() || SIGNS.contains(c) || has_stem && is_accented(c))
    };
    let text = WINDOWS_1252.decode_without_bom_handling(sample).0;
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()).all(is_usual)
}
